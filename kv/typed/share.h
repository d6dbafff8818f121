#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "kv/format/births.h"
#include "kv/typed/part_tree.h"

namespace skerry::kv {

// Wide enough that no sum of shares overflows.
__extension__ using Amount = __int128;

// A counter with this birth counts the shares of every birth, as a key's own counter does.
inline constexpr std::uint64_t kEveryBirth = 1;

// What one actor has added to a counter.
//
// A delete of the key does not erase it, but notes how much it has taken. If the actor added more
// at the same time, the two puts together leave just that.
struct Share {
  static Share read(std::string_view stored);
  // Of rival puts.
  static Share join(const PartTree& tree);
  std::string stored() const;

  bool is_taken() const { return !is_format_1 && taken_at == time; }
  Share all_taken() const { return {false, since, time, total, time, total}; }

  bool is_format_1 = false;
  std::uint64_t since = 0;  // Tells it from an earlier share in its register.
  std::uint64_t time = 0;   // Grows with each addition.
  Amount total = 0;
  std::uint64_t taken_at = 0;  // The `time` that a delete had seen, and the total then.
  Amount taken = 0;
};

class ShareSum {
 public:
  explicit ShareSum(std::uint64_t base) : wrapping_(base) {}

  void add(const Share& share);
  Amount exact() const { return static_cast<std::int64_t>(wrapping_) + exact_; }
  // It stops at the limits of 64 bits.
  std::int64_t total() const;

 private:
  std::uint64_t wrapping_;  // Format 1 relies on that to store a difference of 64 bits.
  Amount exact_ = 0;
};

// Whether a share with that label is one of a counter with these births.
bool counts_for(const Births& births, std::string_view label);

}  // namespace skerry::kv
