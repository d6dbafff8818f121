#pragma once

#include "kv/auth/service.h"

namespace skerry::kv {

// Keeps the revisions of an etcd whose keys were imported from being taken for this store's.
//
// A register tells every node the least revision that is safe. Where nodes number their own
// revisions, one that counts from 1 moves them all to the span that clusters use. Where they share
// them, the counter jumps, and each node compacts up to there. Either ends the node's watches.
class RevisionSkip : Service {
 public:
  RevisionSkip(Replica& replica, AccessControl& access);

  // From the answer on, this node refuses `revision` as compacted, and any that its source may have
  // reached since. Other nodes do within a tick of merging it.
  void skip_past(const Caller& caller, Revision revision, Then<> then);
  void tick();

 private:
  // 0 if nothing has been imported.
  Revision least_safe() const;
  Verdict record(Revision least);
  void follow();

  Revision followed_ = 0;
};

}  // namespace skerry::kv
