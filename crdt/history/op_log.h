#pragma once

#include <array>
#include <atomic>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/table.h"
#include "crdt/change/change.h"
#include "crdt/change/ids.h"
#include "crdt/history/segment.h"

namespace skerry::crdt {

// Runs a job, now or later, on any thread.
using Executor = std::function<void(std::function<void()>)>;

// Every op that a document has applied, in that order. It grows at one end and is cut at the other,
// so an op costs the same however long its key's history is.
//
// Views that it returns are valid until its next use. Reads go through a small cache of opened
// segments, so even const use is for one thread at a time.
class OpLog {
 public:
  // Chains the ops of one key, newest first, for reading the past.
  struct Link {
    std::uint32_t back;  // Distance to the key's previous op; 0 if there is none.
    Uint48 change;
    bool is_put;
    bool sole;  // It left no other put live, so what came before it does not matter.
  };

  struct Entry {
    std::uint64_t sequence;
    OpIndex begin;
    OpIndex end;
  };

  struct Logged {
    KeyId key;
    std::string_view value;
    std::span<const Stamp> replaced;
  };

  // The puts that were live on a key just after one of its ops.
  struct Bookmark {
    OpIndex op = kNoOp;
    std::vector<OpIndex> live;
  };

  // Full segments are compressed by `compressor`, or at once if it is empty.
  // A new log holds the first change, which has no ops.
  explicit OpLog(Executor compressor);

  // Adds an op to the change being appended. `previous` is its key's newest op, or kNoOp.
  void append(KeyId key, const Op& op, OpIndex previous, bool sole);
  void finish_change(std::uint64_t sequence);
  // Drops the ops before `op`, which must be the first of a change.
  void cut(OpIndex op);
  // A number for a put from before the cut. Only for a log without ops.
  OpIndex reserve_cut_op();

  OpIndex first() const { return first_; }
  OpIndex size() const { return links_.size(); }
  std::size_t memory_bytes() const;
  const Link& link(OpIndex op) const { return links_[op]; }
  // kNoOp if there is none since the cut.
  OpIndex previous(OpIndex op) const {
    const std::uint32_t back = links_[op].back;
    return back == 0 || op - back < first_ ? kNoOp : op - back;
  }
  // Of the ops on `key`, of which `newest` is the last, the last whose change is before `end`.
  // Apart from the first long search of a key, it takes a few dozen steps however many there are.
  OpIndex newest_before(KeyId key, OpIndex newest, Position end) const;
  // Readers of the past keep one for each key whose ops they have had to go through at length.
  const Bookmark* bookmark(KeyId key) const {
    const auto found = bookmarks_.find(key);
    return found == bookmarks_.end() ? nullptr : &found->second;
  }
  void set_bookmark(KeyId key, Bookmark bookmark) const { bookmarks_[key] = std::move(bookmark); }
  // The first op of the change at `position`, or size() if that is the next change.
  OpIndex first_of(Position position) const;

  Entry change(Position position) const;
  Logged operator[](OpIndex op) const;
  KeyId key(OpIndex op) const;
  std::string_view value(OpIndex op) const;
  std::span<const Stamp> replaced(OpIndex op) const;

 private:
  // Small, since one read of an old value decompresses a whole segment.
  static constexpr std::size_t kSegmentOps = 512;
  static constexpr std::size_t kSegmentValueBytes = std::size_t{64} << 10;
  static constexpr std::size_t kCachedSegments = 16;

  // Rows, and where in the op log they start.
  struct Stretch {
    Position first_change = 0;
    OpIndex first_op = 0;
    std::shared_ptr<const Rows> rows;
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

  Executor compressor_;
  Table<Link> links_;
  Position changes_ = 0;
  OpIndex first_ = 0;
  Segment::Meter closed_bytes_ = std::make_shared<std::atomic<std::size_t>>();
  std::deque<Closed> closed_;
  std::size_t cut_segments_ = 0;
  std::shared_ptr<Rows> growing_;
  Stretch tail_;  // A view of growing_.
  mutable std::array<Stretch, kCachedSegments> cache_;
  mutable std::size_t last_opened_ = 0;
  // Every so many ops of the keys whose past has been searched far back, ascending.
  mutable boost::unordered_flat_map<KeyId, std::vector<OpIndex>> waypoints_;
  mutable boost::unordered_flat_map<KeyId, Bookmark> bookmarks_;
};

}  // namespace skerry::crdt
