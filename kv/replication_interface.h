#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "crdt/sync.h"
#include "kv/api/refusal.h"
#include "kv/format/identity.h"

namespace skerry::kv {

class Members;
class PeerProgress;
class Replica;
class Waits;

// Sync with one peer over one connection. The peer is shown only what is on disk here. It must not
// outlive the store.
class PeerSession {
 public:
  explicit PeerSession(Replica& replica);

  void start_round() { session_.start_round(); }
  // The next message to send. There may be one after each receive(), start_round() or flush.
  std::optional<crdt::SyncMessage> poll();
  // Merges what the message brings. It fails, and changes nothing, if that is damaged.
  Status receive(const crdt::SyncMessage& message) { return session_.receive(message); }

  // What the peer is known to have on disk.
  const crdt::Clock& peer_clock() { return session_.peer_clock(); }
  bool has_heard() const { return !session_.peer_heads().empty(); }
  // The peer last reported the heads that are on disk here.
  bool in_step() const;

 private:
  const Replica* replica_;
  crdt::SyncSession session_;
};

// All that a store offers to whoever links it to its peers.
class ReplicationInterface {
 public:
  ReplicationInterface(Replica& replica, const Members& members, PeerProgress& peer_progress,
                       Waits& waits)
      : replica_(&replica), members_(&members), peer_progress_(&peer_progress), waits_(&waits) {}

  const Identity& identity() const;
  // New at each start.
  crdt::ActorId actor() const;

  PeerSession open_session() { return PeerSession(*replica_); }
  // False while the disk is behind: stop reading from peers until the next flush.
  bool can_merge() const;
  // A write to disk has failed, and sessions must be given nothing more.
  bool failed() const;

  // In order of id.
  std::vector<Member> members() const;
  bool is_removed(MemberId member) const;
  // It changes whenever those two may have.
  std::uint64_t members_generation() const;
  // This node is no longer a member, and refuses writes with `why` from now on.
  void leave(Refusal why);

  // What becomes of direct peers. Compaction, leases and waits for copies go by it.
  void expect_peer(MemberId member);
  void forget_peer(MemberId member);
  void set_linked(MemberId member, bool linked);
  void report_progress(MemberId member, const crdt::Clock& clock);

 private:
  Replica* replica_;
  const Members* members_;
  PeerProgress* peer_progress_;
  Waits* waits_;
};

}  // namespace skerry::kv
