#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "crdt/change.h"
#include "crdt/ids.h"
#include "crdt/segment.h"
#include "crdt/table.h"

namespace skerry::crdt {

// Runs a job, now or later, on any thread.
using Executor = std::function<void(std::function<void()>)>;

// Every op that a document has applied, in that order. It is only ever appended to, so an op costs
// the same however long its key's history is.
//
// Views that it returns are valid until its next use. Reads go through a small cache of opened
// segments, so even const use is for one thread at a time.
class OpLog {
 public:
  // What an op replaces. The two common answers need no segment opened.
  enum class Replaces : std::uint8_t { kNothing, kPrevious, kOthers };

  // Chains the ops of one key, newest first, for reading the past.
  struct Link {
    std::uint32_t back;  // Distance to the key's previous op; 0 if there is none.
    Uint48 change;
    Replaces replaces;
    bool is_put;
  };

  struct Entry {
    std::uint64_t sequence;
    OpIndex begin;
    OpIndex end;
  };

  // Full segments are compressed by `sealer`, or at once if it is empty.
  // A new log holds the first change, which has no ops.
  explicit OpLog(Executor sealer);

  // Adds an op to the change being appended. `previous` is its key's newest op, or kNoOp.
  OpIndex append(KeyId key, const Op& op, OpIndex previous, bool replaces_only_previous);
  void finish_change(std::uint64_t sequence);

  const Link& link(OpIndex op) const { return links_[op]; }
  OpIndex previous(OpIndex op) const { return links_[op].back == 0 ? kNoOp : op - links_[op].back; }

  Entry change(Position position) const;
  KeyId key(OpIndex op) const;
  std::string_view value(OpIndex op) const;
  Stamps replaced(OpIndex op) const;

 private:
  // Small, since one read of an old value decompresses a whole segment.
  static constexpr std::size_t kSegmentOps = 512;
  static constexpr std::size_t kSegmentValueBytes = std::size_t{64} << 10;
  static constexpr std::size_t kCachedSegments = 16;

  // Columns, and where in the log they start.
  struct Stretch {
    Position first_change = 0;
    OpIndex first_op = 0;
    std::shared_ptr<const Columns> columns;
  };

  struct Closed {
    Position first_change;
    OpIndex first_op;
    std::shared_ptr<Segment> segment;
  };

  void close_tail();
  const Stretch& open(std::size_t index) const;
  const Stretch& holding_op(OpIndex op) const;
  const Stretch& holding_change(Position position) const;

  Executor sealer_;
  Table<Link> links_;
  Position changes_ = 0;
  std::vector<Closed> closed_;
  std::shared_ptr<Columns> growing_;
  Stretch tail_;  // A view of growing_.
  mutable std::array<Stretch, kCachedSegments> cache_;
  mutable std::size_t last_opened_ = 0;
};

}  // namespace skerry::crdt
