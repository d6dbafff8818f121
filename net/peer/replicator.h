#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "net/peer/link.h"
#include "net/tls/tls.h"

namespace skerry::net {

struct ReplicationOptions {
  Duration sync_interval{100};
  Duration peer_timeout{3000};
  // Whom to dial, by name; none for every member. Any member may dial us, so a link needs only one
  // end that can reach the other.
  std::optional<std::vector<std::string>> sync_peers{};
  // Where this node reaches members, by name, in place of the URLs that they advertise.
  std::map<std::string, std::vector<std::string>> routes{};
  PeerTls tls{};
};

struct PeerStatus {
  kv::Member member;
  bool connected = false;
  bool in_step = false;  // It last reported the heads that we have.
  std::string problem;   // Why the last link or dial ended, if not connected.
};

// Keeps one link up to each member, as members come and go, and paces their rounds of sync.
class Replicator final : private Link::Owner {
 public:
  Replicator(Loop& loop, kv::ReplicationInterface& store, ReplicationOptions options);

  void accept(std::unique_ptr<Connection> connection);
  void on_flushed();

  std::vector<PeerStatus> status() const;
  const Link::Traffic& traffic() const { return traffic_; }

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
  struct OpenLink {
    std::unique_ptr<Link> link;
    std::optional<kv::MemberId> dialed;
    std::optional<kv::MemberId> greeted{};
  };

  PeerVerdict on_hello(Link& link, const Hello& hello) override;
  PeerMessage on_join(Link& link, const Join& join) override;
  void on_progress(Link& link, const crdt::Clock& clock) override;
  void on_removed() override;
  void on_lost(Link& link, const std::string& reason) override;

  OpenLink& entry_of(const Link& link);
  Link& open(std::unique_ptr<Connection> connection, std::optional<kv::MemberId> dialed);
  void follow_members();
  void start_rounds();
  const std::vector<std::string>& urls_of(const kv::Member& member) const;
  void dial(Peer& peer);
  void retry(Peer& peer, const std::string& problem);
  PeerVerdict check_hello(Link& link, const Hello& hello);
  PeerVerdict check_certificate(const Link& link, const kv::Member& member) const;
  bool supersedes(Link& link, const Hello& hello, const Peer& peer);
  void report_stranger(const Link& link, const std::string& reason);

  Loop* loop_;
  kv::ReplicationInterface* store_;
  ReplicationOptions options_;
  std::minstd_rand jitter_;
  Link::Traffic traffic_;
  std::optional<std::uint64_t> followed_;  // The generation of the members in peers_.
  std::map<kv::MemberId, Peer> peers_;
  std::list<OpenLink> links_;
  std::unique_ptr<Task> round_;
  std::optional<Instant> stranger_reported_;
  bool removed_ = false;
};

}  // namespace skerry::net
