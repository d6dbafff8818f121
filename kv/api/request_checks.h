#pragma once

// What can be said of a request without looking at the store.

#include <cstddef>
#include <string_view>

#include "kv/api/refusal.h"
#include "kv/api/request.h"

namespace skerry::kv {

inline constexpr std::size_t kMaxTxnDepth = 32;

// A transaction or a batch whose replies have come to this much may read no more. One range is
// bounded by the store, but many of them would not be.
inline constexpr std::size_t kMaxCompoundReplyBytes = std::size_t{16} << 20;

// A delete of more than this much of keys is made as several changes, to stay within the size of
// one.
inline constexpr std::size_t kMaxErasedBytes = std::size_t{32} << 20;
inline std::size_t bytes_to_erase(std::string_view key) { return key.size() + 32; }

struct Limits {
  std::size_t max_request_bytes = std::size_t{1536} << 10;  // Of keys and values, in a write.
  std::size_t max_txn_ops = 128;  // In each list. A nested list gets what its parent leaves.
  std::size_t max_watches = 100'000;
};

// Looks at both branches of a transaction.
Verdict check_request(const Request& request, const Limits& limits);

// Whether any branch of the request writes.
bool may_write(const Request& request);
// Whether any branch puts, and so needs more room.
bool may_put(const Request& request);

// About the memory that the keys in a response take.
std::size_t bytes_in(const Response& response);

}  // namespace skerry::kv
