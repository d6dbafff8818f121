#pragma once

#include <map>
#include <optional>
#include <vector>

#include "kv/cluster/peer_progress.h"
#include "kv/lease/repairs.h"

namespace skerry::kv {

// Makes an expiry final, and erases what it kept, once no member can undo it any more: each has
// merged it, and all that each had written by then is here.
class Settlement {
 public:
  // All must outlive it.
  Settlement(Replica& replica, const Members& members, const PeerProgress& peer_progress,
             const Endings& endings, Repairs& repairs)
      : replica_(&replica),
        members_(&members),
        peer_progress_(&peer_progress),
        endings_(&endings),
        repairs_(&repairs) {}

  // One of the lease's registers has changed.
  void follow(LeaseId id);
  // It writes, and does a bounded share of the work.
  void tick();

 private:
  std::vector<LeaseId> next_to_review();
  bool is_due(LeaseId id, const Members::List& members);
  bool may_know(MemberId member, LeaseId id) const;
  void settle(LeaseId id, LongEdit& edit);
  void make_room(const std::vector<LeaseId>& ids, LongEdit& edit);

  Replica* replica_;
  const Members* members_;
  const PeerProgress* peer_progress_;
  const Endings* endings_;
  Repairs* repairs_;
  // With the time since which every member has been known to hold the expiry.
  std::map<LeaseId, std::optional<Instant>> unsettled_;
  std::map<LeaseId, Instant> granted_;  // By this process.
  LeaseId reviewed_ = 0;
};

}  // namespace skerry::kv
