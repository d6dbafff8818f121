#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "kv/api/request.h"

namespace skerry::kv {

// The work that may be done before other clients get their turn: a millisecond or two. It is
// counted and not timed, so that a simulation slices as a real node does.
class Slice {
 public:
  static constexpr std::size_t kKeys = 2048;

  explicit Slice(std::size_t keys = kKeys)
      : left_(static_cast<std::int64_t>(keys) * kBytesPerKey) {}
  static Slice unlimited() { return Slice(std::size_t{1} << 50); }

  bool is_spent() const { return left_ <= 0; }
  // What has been spent of `whole` to leave this.
  std::size_t spent_of(Slice whole) const { return static_cast<std::size_t>(whole.left_ - left_); }
  void spend_keys(std::size_t keys) { left_ -= static_cast<std::int64_t>(keys) * kBytesPerKey; }
  void spend_bytes(std::size_t bytes) { left_ -= static_cast<std::int64_t>(bytes); }

 private:
  static constexpr std::int64_t kBytesPerKey = 1024;  // That cost as much to copy and encode.

  std::int64_t left_;
};

// A list in a reply that is too long to make at once. It holds no items, but reads them from one
// state of the store, a slice at a time and as often as it is rewound. It must not outlive the
// store.
template <typename Item>
class LongList {
 public:
  // Returns false to stop. That item is then offered again by the next read().
  using Take = std::function<bool(Item&&)>;

  virtual ~LongList() = default;

  // Whether all have now been taken. A refusal is final.
  virtual Outcome<bool> read(Slice& slice, const Take& take) = 0;
  // Only once all have been taken.
  virtual void rewind() = 0;
};

}  // namespace skerry::kv
