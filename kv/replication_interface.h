#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "crdt/sync.h"
#include "kv/api/refusal.h"
#include "kv/cluster/news_session.h"

namespace skerry::kv {

class Meeting;
class Members;
class PeerProgress;
class Replica;
class ReplicationInterface;
class Upgrade;
class Waits;

// Sync and news with one peer over one connection. The peer is shown only what is on disk here, and
// counts as linked for as long as this lives. It must not outlive the store.
class PeerSession {
 public:
  // What the peer's hello said.
  struct Greeting {
    Process peer;
    bool filling = false;
    bool takes_news = false;
    Origins origins{};
    Format format = Format::kNewest;  // The newest that it reads.
  };

  PeerSession(ReplicationInterface& store, Greeting greeting);
  PeerSession(const PeerSession&) = delete;
  PeerSession& operator=(const PeerSession&) = delete;
  ~PeerSession();

  // Once in each sync interval.
  void tick(Duration interval = Duration(100));
  // The next messages to send. There may be some after each receive(), tick() or flush.
  std::optional<crdt::SyncMessage> poll();
  std::optional<News> poll_news();
  // Merges what the message brings, as far as there is room. It fails, and changes nothing, if that
  // is damaged.
  Status receive(const crdt::SyncMessage& message);
  void receive(const News& news);

  bool has_heard() const { return !session_.peer_heads().empty(); }
  // The peer last reported the heads that are on disk here.
  bool in_step() const;
  // It has sent what there is no room for.
  bool lacks_room() const { return session_.lacks_room(); }
  bool has_backlog() const;
  bool is_transferring() const { return session_.is_transferring(); }

 private:
  bool is_outdated() const;
  bool is_paced() const;
  void follow_peer();
  bool has_all(const std::vector<crdt::Stamp>& changes) const;
  void pass_on_formats();

  ReplicationInterface* store_;
  Greeting greeting_;
  crdt::SyncSession session_;
  NewsSession news_;
  // What the peer has said that members read, and the heads to have before that counts.
  Formats formats_;
  std::vector<crdt::Stamp> formats_after_;
  std::vector<crdt::Stamp> filled_with_;  // The peer's heads when it said that it had filled.
  bool may_seem_filling_ = true;          // This node, to the peer.
  // As last passed on to the store.
  crdt::Heads shared_heads_;
  std::optional<bool> lacked_room_;
  std::uint64_t parts_sent_ = 0;
};

// All that a store offers to whoever links it to its peers.
class ReplicationInterface {
 public:
  ReplicationInterface(Replica& replica, Members& members, PeerProgress& peer_progress,
                       Meeting& meeting, Upgrade& upgrade, Waits& waits)
      : replica_(&replica),
        members_(&members),
        peer_progress_(&peer_progress),
        meeting_(&meeting),
        upgrade_(&upgrade),
        waits_(&waits) {}

  const Identity& identity() const;
  const Standing& standing() const;
  // New at each start.
  crdt::ActorId actor() const;

  // The newest format that this node reads, and the oldest that will do for a peer.
  Format newest_format() const;
  Format needed_format() const;

  // False while the disk is behind: stop reading from peers until the next flush.
  bool can_merge() const;
  // It is taking a large state, and no message may be passed to a session until the next flush
  // after.
  bool is_merging() const;
  // Some wait for copies, or for heads.
  bool has_waiting_clients() const;

  // In order of id.
  std::vector<Member> members() const;
  bool is_removed(MemberId member) const;
  // It changes whenever those two may have.
  std::uint64_t members_generation() const;
  // This node is no longer a member. It stores that, and refuses writes with `why` from now on.
  void leave(Refusal why);

  // Which other members count. Compaction, leases and waits for copies go by them. One is `direct`
  // if this node dials it.
  void expect_peer(MemberId member, bool direct = true);
  void forget_peer(MemberId member);
  // Those that links lead to, by any path, and this one.
  const Processes& processes_in_reach() const;
  bool is_in_reach(MemberId member) const;
  bool is_in_reach_without_link(Process peer) const;
  bool cannot_write(MemberId member) const;

  // How often a transfer of state has gone on over a new connection.
  std::uint64_t resumed_transfers() const { return resumed_transfers_; }

  // For the store.
  void tick();

 private:
  friend class PeerSession;

  struct Interrupted {
    crdt::BrokenTransfers transfers;
    crdt::ActorId peer;
    Instant since;
  };

  Replica* replica_;
  Members* members_;
  PeerProgress* peer_progress_;
  Meeting* meeting_;
  Upgrade* upgrade_;
  Waits* waits_;
  std::map<MemberId, Interrupted> interrupted_;
  std::uint64_t resumed_transfers_ = 0;
};

}  // namespace skerry::kv
