#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/bytes.h"
#include "crdt/change/ids.h"

namespace skerry::crdt {

// A stretch of the op log as plain rows, which are quicker than columns to add to and to read. It
// holds what the graph does not.
struct Rows {
  struct Change {
    std::uint64_t sequence;
    std::uint64_t op_end;
  };
  struct Op {
    KeyId key;
    std::uint32_t value_end;
    std::uint32_t replaced_end;
  };

  // Empty, with the capacity to hold as much as `other` does.
  static Rows with_room_for(const Rows& other);

  std::size_t first_op_of(std::size_t change) const {
    return change == 0 ? 0 : changes[change - 1].op_end;
  }

  std::string_view value(std::size_t op) const {
    const std::size_t from = op == 0 ? 0 : ops[op - 1].value_end;
    return {values.view().data() + from, ops[op].value_end - from};
  }

  std::span<const Stamp> replaced_by(std::size_t op) const {
    const std::size_t from = op == 0 ? 0 : ops[op - 1].replaced_end;
    return {replaced.data() + from, ops[op].replaced_end - from};
  }

  std::size_t bytes() const;

  std::vector<Change> changes;
  std::vector<Op> ops;
  std::vector<Stamp> replaced;
  ByteWriter values;
};

// Finished rows. compress() may run on any thread while another calls open().
class Segment {
 public:
  using Meter = std::shared_ptr<std::atomic<std::size_t>>;

  // Its size counts in `meter` for as long as it lives.
  Segment(std::shared_ptr<const Rows> rows, Meter meter);
  ~Segment();

  // Swaps the rows for delta, run-length and zstd coded columns. Call it once.
  void compress();

  // The rows, decoded afresh if the segment is compressed.
  std::shared_ptr<const Rows> open() const;

 private:
  Meter meter_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Rows> plain_;
  std::string compressed_;  // Never changes once plain_ is null.
};

}  // namespace skerry::crdt
