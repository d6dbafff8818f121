#include "crdt/history/op_log.h"

#include <algorithm>
#include <ranges>
#include <utility>

namespace skerry::crdt {

OpLog::OpLog(Executor compressor)
    : compressor_(std::move(compressor)),
      growing_(std::make_shared<Rows>()),
      tail_{0, 0, growing_} {
  finish_change(0);
}

void OpLog::append(KeyId key, const Op& op, OpIndex previous, bool sole) {
  const bool linked = previous != kNoOp && previous >= first_;
  const std::uint32_t back = linked ? rows_back(size(), previous) : 0;
  Link& link = links_.add();
  link.back = back;
  link.change.set(changes_);
  link.is_put = op.value.has_value();
  link.sole = sole;

  Rows& rows = *growing_;
  rows.values.raw(op.value.value_or(std::string_view()));
  for (const Stamp replaced : op.replaces) {
    rows.replaced.push_back(replaced);
  }
  Rows::Op& row = rows.ops.emplace_back();
  row.key = key;
  row.value_end = static_cast<std::uint32_t>(rows.values.size());
  row.replaced_end = static_cast<std::uint32_t>(rows.replaced.size());
}

void OpLog::finish_change(std::uint64_t sequence) {
  Rows& rows = *growing_;
  Rows::Change& row = rows.changes.emplace_back();
  row.sequence = sequence;
  row.op_end = rows.ops.size();
  ++changes_;
  if (rows.ops.size() >= kSegmentOps || rows.values.size() >= kSegmentValueBytes) {
    close_tail();
  }
}

void OpLog::cut(OpIndex op) {
  first_ = op;
  links_.drop_before(op);
  if (closed_.size() > 1 && closed_[1].first_op < op) {
    waypoints_ = {};
    bookmarks_ = {};
  }
  // A segment may end in changes without ops, so it goes only once an op of the next has gone.
  while (!closed_.empty() && (closed_.size() > 1 ? closed_[1].first_op : tail_.first_op) < op) {
    closed_.pop_front();
    if (Stretch& cached = cache_[cut_segments_++ % kCachedSegments]; cached.first_op < op) {
      cached = {};
    }
  }
}

std::size_t OpLog::memory_bytes() const {
  std::size_t bytes = *closed_bytes_ + growing_->bytes() + (size() - first_) * sizeof(Link);
  for (const Stretch& cached : cache_) {
    bytes += cached.rows ? cached.rows->bytes() : 0;
  }
  return bytes;
}

OpIndex OpLog::reserve_cut_op() {
  check(first_ == size() && closed_.empty(), "puts are restored before any op is appended");
  links_.push_back({});
  cut(tail_.first_op = size());
  return first_ - 1;
}

OpIndex OpLog::newest_before(KeyId key, OpIndex newest, Position end) const {
  constexpr std::size_t kStride = 32;
  const auto is_later = [&](OpIndex op) {
    return op != kNoOp && op >= first_ && links_[op].change >= end;
  };
  OpIndex op = newest;
  for (std::size_t steps = 0; steps < 2 * kStride && is_later(op); ++steps) {
    op = previous(op);
  }
  if (!is_later(op)) {
    return op;
  }
  std::vector<OpIndex>& points = waypoints_[key];
  const std::size_t known = points.size();
  const OpIndex last = points.empty() ? 0 : points.back();
  std::size_t steps = 0;
  for (OpIndex at = newest; at != kNoOp && at > last; at = previous(at)) {
    if (++steps % kStride == 0) {
      points.push_back(at);
    }
  }
  std::reverse(points.begin() + static_cast<std::ptrdiff_t>(known), points.end());
  const auto later = std::ranges::partition_point(points, std::not_fn(is_later));
  for (op = later == points.end() ? op : std::min(op, *later); is_later(op);) {
    op = previous(op);
  }
  return op;
}

OpIndex OpLog::first_of(Position position) const {
  if (position >= changes_) {
    return size();
  }
  const auto ops = std::views::iota(first_, size());
  const auto later =
      std::ranges::partition_point(ops, [&](OpIndex op) { return links_[op].change < position; });
  return later == ops.end() ? size() : *later;
}

[[gnu::noinline]] void OpLog::close_tail() {
  auto segment = std::make_shared<Segment>(growing_, closed_bytes_);
  // Fresh changes are about to be read for watchers and peers.
  cache_[(cut_segments_ + closed_.size()) % kCachedSegments] = tail_;
  closed_.push_back({tail_.first_change, tail_.first_op, segment});
  growing_ = std::make_shared<Rows>(Rows::with_room_for(*growing_));
  tail_ = {changes_, links_.size(), growing_};
  if (compressor_) {
    compressor_([segment] { segment->compress(); });
  } else {
    segment->compress();
  }
}

[[gnu::noinline]] const OpLog::Stretch& OpLog::open(std::size_t index) const {
  const Closed& closed = closed_[index];
  last_opened_ = (cut_segments_ + index) % kCachedSegments;
  Stretch& cached = cache_[last_opened_];
  if (!cached.rows || cached.first_change != closed.first_change) {
    cached = {closed.first_change, closed.first_op, closed.segment->open()};
  }
  return cached;
}

const OpLog::Stretch& OpLog::holding_op(OpIndex op) const {
  if (op >= tail_.first_op) {
    return tail_;
  }
  if (const Stretch& last = cache_[last_opened_];
      last.rows && op - last.first_op < last.rows->ops.size()) {
    return last;
  }
  const auto after = std::ranges::upper_bound(closed_, op, {}, &Closed::first_op);
  return open(static_cast<std::size_t>(after - closed_.begin()) - 1);
}

const OpLog::Stretch& OpLog::holding_change(Position position) const {
  if (position >= tail_.first_change) {
    return tail_;
  }
  if (const Stretch& last = cache_[last_opened_];
      last.rows && position - last.first_change < last.rows->changes.size()) {
    return last;
  }
  const auto after = std::ranges::upper_bound(closed_, position, {}, &Closed::first_change);
  return open(static_cast<std::size_t>(after - closed_.begin()) - 1);
}

OpLog::Entry OpLog::change(Position position) const {
  const Stretch& stretch = holding_change(position);
  const Rows& rows = *stretch.rows;
  const std::size_t row = position - stretch.first_change;
  return {rows.changes[row].sequence, stretch.first_op + rows.first_op_of(row),
          stretch.first_op + rows.changes[row].op_end};
}

OpLog::Logged OpLog::operator[](OpIndex op) const {
  const Stretch& stretch = holding_op(op);
  const std::size_t row = op - stretch.first_op;
  return {stretch.rows->ops[row].key, stretch.rows->value(row), stretch.rows->replaced_by(row)};
}

KeyId OpLog::key(OpIndex op) const {
  const Stretch& stretch = holding_op(op);
  return stretch.rows->ops[op - stretch.first_op].key;
}

std::string_view OpLog::value(OpIndex op) const {
  const Stretch& stretch = holding_op(op);
  return stretch.rows->value(op - stretch.first_op);
}

std::span<const Stamp> OpLog::replaced(OpIndex op) const {
  const Stretch& stretch = holding_op(op);
  return stretch.rows->replaced_by(op - stretch.first_op);
}

}  // namespace skerry::crdt
