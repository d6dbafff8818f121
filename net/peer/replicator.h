#pragma once

#include <chrono>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "net/peer/link.h"
#include "net/peer/peer_choice.h"
#include "net/peer/twins.h"
#include "net/tls/tls.h"

namespace skerry::net {

struct ReplicationOptions {
  Duration sync_interval{100};
  Duration peer_timeout{3000};
  // Whom to dial, by name; none for every member. Any member may dial us, so a link needs only one
  // end that can reach the other.
  std::optional<std::vector<std::string>> sync_peers{};
  // It dials a few more of its own choosing: see peer_choice.h.
  bool chooses_peers = false;
  // Where this node reaches members, by name, in place of the URLs that they advertise.
  std::map<std::string, std::vector<std::string>> routes{};
  PeerTls tls{};
  // Births of clusters of the same names, to merge with on purpose.
  std::vector<std::uint64_t> merges_with{};
};

struct PeerStatus {
  kv::Member member;
  bool connected = false;
  bool in_step = false;   // It last reported the heads that we have.
  std::string problem;    // Why the last link or dial ended, or what holds up one that has not.
  bool in_reach = false;  // By any path.
  std::optional<Duration> clock_skew{};  // How far its clock is ahead, while it is connected.
  std::uint64_t failures = 0;            // Dials that have failed, and links that have broken.
};

using RoundTrips = std::map<kv::MemberId, std::chrono::microseconds>;

// Keeps one link up to each process of the members that it is to dial, as members come and go, and
// paces their rounds.
class Replicator final : private Link::Owner {
 public:
  Replicator(Loop& loop, kv::ReplicationInterface& store, ReplicationOptions options);

  void accept(std::unique_ptr<Connection> connection);
  void on_flushed();

  std::vector<PeerStatus> status() const;
  RoundTrips round_trips() const;
  // The names of members, this one too, of which two processes are alive.
  std::vector<std::string> twins() const;
  // Its id in hex, if it has no name yet.
  std::string name_of(kv::MemberId member) const;
  const Link::Traffic& traffic() const { return traffic_; }

 private:
  struct Peer {
    enum class Kind : std::uint8_t {
      kMember,
      kNewcomer,  // It has greeted us as a member, and we have yet to merge its addition.
      kRoute,     // A name in `routes` that is no member's, under an id that is nobody's.
    };

    Kind kind = Kind::kMember;
    kv::Member member;
    std::vector<Link*> links;  // One for each of its processes, the newest last.
    Link* dialing = nullptr;   // One of ours that has not been greeted yet.
    std::unique_ptr<Task> redial;
    bool backing_off = false;
    bool is_named = false;
    unsigned failures = 0;  // Since it last synced.
    std::uint64_t all_failures = 0;
    Instant failed_at;
    std::string problem;
  };

  struct OpenLink {
    std::unique_ptr<Link> link;
    std::optional<kv::MemberId> dialed;
    std::optional<kv::Process> greeted{};
    Instant greeted_at{};
  };

  PeerVerdict on_hello(Link& link, const Hello& hello) override;
  PeerMessage on_join(Link& link, const Join& join) override;
  void on_removed() override;
  void on_lost(Link& link, const std::string& reason) override;

  // Whom there is, and whom to dial; in replicator_dialing.cc.
  void follow_members();
  void follow_routes(const std::vector<kv::Member>& members);
  Peer& peer_for(const kv::Member& member, Peer::Kind kind);
  void dial_all();
  void review_choice();
  void drop_spare_link();
  bool is_to_dial(const Peer& peer) const;
  const std::vector<std::string>& urls_of(const kv::Member& member) const;
  void dial(Peer& peer);
  void retry(Peer& peer, const std::string& problem);

  OpenLink& entry_of(const Link& link);
  Link& open(std::unique_ptr<Connection> connection, std::optional<kv::MemberId> dialed);
  void start_rounds();
  Hello own_hello() const;
  const Credentials* credentials_to_check(const Link& link) const;
  PeerVerdict check_hello(Link& link, const Hello& hello);
  PeerVerdict check_process(const Hello& hello);
  PeerVerdict make_way(Link& link, const Hello& hello, Peer& peer);
  void report_stranger(const Link& link, const std::string& reason);

  Loop* loop_;
  kv::ReplicationInterface* store_;
  ReplicationOptions options_;
  std::minstd_rand jitter_;
  Link::Traffic traffic_;
  std::optional<std::uint64_t> followed_;  // The generation of the members in peers_.
  std::vector<std::string> own_urls_;
  bool lacks_sync_peer_ = false;  // One that `sync_peers` names is no member.
  std::map<kv::MemberId, Peer> peers_;
  std::list<OpenLink> links_;
  std::optional<PeerChoice> choice_;
  Instant next_drop_;
  Twins twins_;
  // It stands still while the process does, so that a stall makes no twin of a restarted peer.
  Instant rounds_time_;
  std::unique_ptr<Task> round_;
  std::optional<Instant> stranger_reported_;
  bool removed_ = false;
};

}  // namespace skerry::net
