#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>

#include "kv/reads/key_sorter.h"

namespace skerry::kv {

// Answers a range, a slice at a time. Every call is given a view that shows the same, so the
// request's own revision and heads are ignored. The request must outlive it.
class RangeCursor {
 public:
  explicit RangeCursor(const RangeRequest& request);

  // Whether all keys have now been taken, and more() and count() are known.
  bool read(const View& view, Slice& slice, const LongList<KeyValue>::Take& take);
  void rewind();

  bool more() const { return more_; }
  std::int64_t count() const { return count_; }
  std::size_t memory() const { return (sorter_ ? sorter_->memory() : 0) + conflict_bytes_; }

 private:
  enum class Stage : std::uint8_t { kSorting, kListing, kCounting, kDone };

  bool is_within_bounds(const KeyValue& kv) const;
  Hashes conflicts_of(const View& view, crdt::KeyId key, Slice& slice);
  bool sort(const View& view, Slice& slice, KeySorter& sorter);
  bool list(const View& view, Slice& slice, const LongList<KeyValue>::Take& take);
  bool count_rest(const View& view, Slice& slice);

  const RangeRequest* request_;
  std::size_t limit_;
  Stage stage_ = Stage::kListing;
  std::optional<KeySorter> sorter_;
  KeyRange rest_;
  std::size_t taken_ = 0;
  std::int64_t passed_ = 0;  // Keys that are no longer in `rest_`.
  bool more_ = false;
  bool is_counted_ = false;
  std::int64_t count_ = 0;
  // Each reading must give the same, and a cut in between could end a conflict.
  std::map<crdt::KeyId, Hashes> conflicts_;
  std::size_t conflict_bytes_ = 0;
  bool is_rewound_ = false;
};

}  // namespace skerry::kv
