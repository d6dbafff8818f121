#pragma once

#include "kv/auth/service.h"
#include "kv/cluster/reach.h"

namespace skerry::kv {

// A change names all its node's heads as parents. Once N sites have written at the same moment, the
// next change of each would name N. So when it is quiet and there are many heads, one node makes a
// change that follows them all, and that is then the only parent.
class HeadJoiner : Service {
 public:
  // All three must outlive it.
  HeadJoiner(Replica& replica, AccessControl& access, const Reach& reach)
      : Service(replica, access), reach_(&reach) {}

  void tick();

 private:
  bool is_first_writer() const;

  const Reach* reach_;
  crdt::Position last_end_ = 0;
};

}  // namespace skerry::kv
