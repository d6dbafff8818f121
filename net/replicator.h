#pragma once

#include <map>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "kv/store.h"
#include "net/link.h"
#include "net/loop.h"

namespace skerry::net {

struct ReplicationOptions {
  Duration sync_interval{100};
  Duration peer_timeout{3000};
  // Whom to dial, by name; none for every member. Any member may dial us, so a link needs only one
  // end that can reach the other.
  std::optional<std::vector<std::string>> sync_peers;
};

struct PeerStatus {
  kv::Member member;
  bool connected = false;
  bool in_step = false;  // It last reported the heads that we have.
  std::string problem;   // Why the last link or dial ended, if not connected.
};

// Keeps one link up to each peer, and paces their rounds of sync.
class Replicator final : private Link::Owner {
 public:
  Replicator(Loop& loop, kv::Store& store, const std::vector<kv::Member>& members,
             ReplicationOptions options);

  void accept(std::unique_ptr<Connection> connection);
  void on_flushed();
  std::vector<PeerStatus> status() const;

 private:
  struct Peer {
    kv::Member member;
    Link* link = nullptr;     // The one that is syncing.
    Link* dialing = nullptr;  // One of ours that has not been greeted yet.
    crdt::ActorId incarnation{};
    std::unique_ptr<Task> redial;  // Null if we leave the dialing to it.
    unsigned failures = 0;
    std::string problem;
  };

  struct Held {
    std::unique_ptr<Link> link;
    std::optional<kv::MemberId> dialed;
  };

  std::optional<std::string> on_hello(Link& link, const Hello& hello) override;
  void on_lost(Link& link, const std::string& reason) override;

  Link& open(std::unique_ptr<Connection> connection, std::optional<kv::MemberId> dialed);
  void start_rounds();
  void dial(Peer& peer);
  void retry(Peer& peer, const std::string& problem);
  std::optional<std::string> vet(const Hello& hello, std::optional<kv::MemberId> dialed) const;
  bool supersedes(Link& link, const Hello& hello, const Peer& peer) const;
  void report_stranger(const Link& link, const std::string& reason);

  Loop* loop_;
  kv::Store* store_;
  ReplicationOptions options_;
  std::minstd_rand jitter_;
  std::map<kv::MemberId, Peer> peers_;
  std::map<Link*, Held> links_;
  std::unique_ptr<Task> round_;
  std::optional<Instant> stranger_reported_;
};

}  // namespace skerry::net
