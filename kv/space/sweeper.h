#pragma once

#include <set>
#include <string>
#include <utility>

#include "kv/auth/service.h"

namespace skerry::kv {

// Erases what deletes leave behind: parts whose key is gone, and tombstones that no read can need.
class Sweeper : Service {
 public:
  Sweeper(Replica& replica, AccessControl& access);

  // Makes at most one change, of bounded size. The next call goes on from there. Tombstones are
  // left until the cut has come to rest.
  void sweep(bool is_cutting);

 private:
  void sweep_tombstones(Edit& edit);

  std::set<std::string> suspects_;  // Keys whose parts may have outlived them.
  // Deleted counters whose shares stay until the cut has passed that op.
  std::set<std::pair<crdt::OpIndex, std::string>> taken_;
  crdt::Position swept_at_ = 0;
};

}  // namespace skerry::kv
