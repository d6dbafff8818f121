#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <iterator>

#include "crdt/change/ids.h"

namespace skerry::crdt {

// A running sum of bytes along history, kept at enough places to say what any stretch weighs to
// within 2 KiB.
class HistoryWeight {
 public:
  void add(std::uint64_t bytes) { total_ += bytes; }
  // All that has been added lies before `end`.
  void reach(Position end) {
    if (total_ - marks_.back().total >= kStepBytes) [[unlikely]] {
      marks_.push_back({end, total_});
    }
  }
  void cut(Position first) {
    while (marks_.size() > 1 && marks_[1].end <= first) {
      marks_.pop_front();
    }
  }

  std::uint64_t total() const { return total_; }
  // `end` is not before the cut.
  std::uint64_t before(Position end) const {
    return std::prev(std::ranges::upper_bound(marks_, end, {}, &Mark::end))->total;
  }

 private:
  static constexpr std::uint64_t kStepBytes = 2048;

  struct Mark {
    Position end = 0;
    std::uint64_t total = 0;
  };

  std::uint64_t total_ = 0;
  std::deque<Mark> marks_{Mark()};
};

}  // namespace skerry::crdt
