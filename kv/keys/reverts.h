#pragma once

#include <cstdint>

#include "kv/auth/service.h"

namespace skerry::kv {

// Undoes what one change did to keys, by a new change. Leases, members and users stay as they are.
class Reverts : Service {
 public:
  Reverts(Replica& replica, AccessControl& access) : Service(replica, access) {}

  // Answers with how many keys it wrote. It writes none if a key, or a part of a typed value, has
  // been written since, or if a key's lease has ended. With `force` such keys get their old value,
  // without that lease. For root only.
  void revert(const Caller& caller, const crdt::ChangeId& id, bool force, Then<std::uint64_t> then);
};

}  // namespace skerry::kv
