#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>

namespace skerry::kv {

inline constexpr std::size_t kMaxTxnDepth = 32;

// A delete of more than this much of keys is made as several changes, to stay within the size of
// one.
inline constexpr std::size_t kMaxErasedBytes = std::size_t{32} << 20;
inline std::size_t bytes_to_erase(std::string_view key, std::size_t rivals = 0) {
  return key.size() + 32 * (1 + rivals);
}
// Beside those, one change erases this much of the parts of typed values.
inline constexpr std::size_t kMaxErasedPartBytes = std::size_t{16} << 20;

struct Limits {
  // Of compares and requests in one transaction, however they nest.
  std::size_t max_ops_in_all() const { return std::max<std::size_t>(32'768, 4 * max_txn_ops); }

  std::size_t max_request_bytes = std::size_t{1536} << 10;  // Of keys and values, in a write.
  std::size_t max_txn_ops = 128;  // In each list. A nested list gets what its parent leaves.
  std::size_t max_watches = 100'000;
};

// Kubernetes keeps a revision in this key, so it is not shared between lines of revisions. The keys
// just after it are reserved for that.
inline constexpr std::string_view kLocalKey = "compact_rev_key";
inline constexpr std::string_view kReservedPrefix{"compact_rev_key\0", 16};
inline bool is_reserved(std::string_view key) { return key.starts_with(kReservedPrefix); }

}  // namespace skerry::kv
