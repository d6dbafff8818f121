#pragma once

// What can be said of a request without looking at the store.

#include <cstddef>
#include <optional>

#include "kv/refusal.h"
#include "kv/request.h"

namespace skerry::kv {

inline constexpr std::size_t kMaxTxnDepth = 32;

struct Limits {
  std::size_t max_request_bytes = std::size_t{1536} << 10;  // Of keys and values, in a write.
  std::size_t max_txn_ops = 128;  // In each list. A nested list gets what its parent leaves.
};

// Looks at both branches of a transaction.
std::optional<Refusal> find_fault(const Request& request, const Limits& limits);

// Whether any branch of the request writes.
bool may_write(const Request& request);

}  // namespace skerry::kv
