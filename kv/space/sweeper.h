#pragma once

#include "kv/auth/service.h"

namespace skerry::kv {

// Erases what deletes leave behind: parts whose key is gone, and tombstones that no read can need.
class Sweeper : Service {
 public:
  Sweeper(Replica& replica, AccessControl& access) : Service(replica, access) {}

  // Tombstones are left until the cut has come to rest.
  void sweep(bool is_cutting);

 private:
  crdt::Position swept_at_ = 0;
};

}  // namespace skerry::kv
