#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "kv/commit/replica.h"

namespace skerry::kv {

// What this node knows of what its direct peers have on disk. Replication tells it.
class PeerProgress {
 public:
  explicit PeerProgress(const Replica& replica) : replica_(&replica) {}

  // From now on the member counts as a direct peer, which has been absent since now.
  void expect(MemberId member);
  void forget(MemberId member) { peers_.erase(member); }
  void set_linked(MemberId member, bool linked);
  void report(MemberId member, const crdt::Clock& clock);

  bool any_linked() const;
  // Zero if it is linked, or is no direct peer.
  Duration absence(MemberId member) const;
  bool holds(MemberId member, const crdt::Heads& heads) const;
  // How many changes there have been here since the first that it lacks.
  std::uint64_t lag(MemberId member) const;
  std::vector<MemberId> members() const;
  // The first position that a peer still needs, leaving out those absent for over `patience`.
  crdt::Position first_needed(Duration patience) const;

 private:
  struct Peer {
    crdt::Clock clock{};
    bool linked = false;
    Instant seen{};
  };

  const Replica* replica_;
  std::map<MemberId, Peer> peers_;
};

}  // namespace skerry::kv
