#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::crdt {

// A stretch of the op log as plain arrays. It holds what the graph does not.
struct Columns {
  using Numbers = std::vector<std::uint64_t>;

  // Empty, with the capacity to hold as much as `other` does.
  static Columns with_room_for(const Columns& other);

  // The items of row `row` are [start(ends, row), ends[row]).
  static std::size_t start(const Numbers& ends, std::size_t row) {
    return row == 0 ? 0 : ends[row - 1];
  }

  std::string_view value(std::size_t op) const {
    const std::size_t from = start(value_ends, op);
    return std::string_view(values).substr(from, value_ends[op] - from);
  }

  std::size_t bytes() const;

  // A row for each change.
  Numbers sequences;
  Numbers op_ends;
  // A row for each op. Keys are numbers in the document's dictionary.
  Numbers keys;
  Numbers value_ends;
  Numbers replaced_ends;
  // A row for each op replaced.
  Numbers replaced_times;
  Numbers replaced_actors;

  std::string values;
};

// Finished columns. compress() may run on any thread while another calls open().
class Segment {
 public:
  using Meter = std::shared_ptr<std::atomic<std::size_t>>;

  // Its size counts in `meter` for as long as it lives.
  Segment(std::shared_ptr<const Columns> columns, Meter meter);
  ~Segment();

  // Swaps the plain arrays for their delta, run-length and zstd coded form. Call it once.
  void compress();

  // The plain arrays, decoded afresh if the segment is compressed.
  std::shared_ptr<const Columns> open() const;

 private:
  Meter meter_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Columns> plain_;
  std::string compressed_;  // Never changes once plain_ is null.
};

}  // namespace skerry::crdt
