#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "kv/cluster/members.h"
#include "kv/commit/long_edit.h"
#include "kv/lease/attached_keys.h"

namespace skerry::kv {

// The writes that end a lease and delete its keys.
class Endings {
 public:
  // All three must outlive it.
  Endings(Replica& replica, const Members& members, const AttachedKeys& keys)
      : replica_(&replica), members_(&members), keys_(&keys) {}

  // For good, and with all that an expiry may have left. `edit` must be new.
  void revoke(LeaseId id, LongEdit& edit) const;
  // As one change, which keeps the grant and copies of the keys if another member may yet want them
  // back. Keys that do not fit stay attached. It also serves for those of a lease that has ended.
  void expire(LeaseId id);

  // Returns how many of a lease's copies it erased, which is all or `most`.
  std::size_t erase_copies(LeaseId id, LongEdit& edit, std::size_t most = SIZE_MAX) const;

 private:
  struct Removal;

  Removal plan_removal(LeaseId id, const std::string& key, const LongEdit& edit,
                       bool with_copy) const;
  void remove(LeaseId id, const std::string& key, const Removal& removal, LongEdit& edit) const;
  bool take_room(std::size_t bytes);

  Replica* replica_;
  const Members* members_;
  const AttachedKeys* keys_;
  std::size_t copied_without_room_ = 0;
};

}  // namespace skerry::kv
