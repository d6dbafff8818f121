#include "kv/reads/range_cursor.h"

#include <utility>

#include "kv/api/request_checks.h"

namespace skerry::kv {

RangeCursor::RangeCursor(const RangeRequest& request)
    : request_(&request),
      limit_(request.limit > 0 ? static_cast<std::size_t>(request.limit) : SIZE_MAX - 1),
      rest_(request.range) {
  if (request.count_only) {
    stage_ = Stage::kCounting;
  } else if (request.sort_by != Field::kKey) {
    stage_ = Stage::kSorting;
    sorter_.emplace(request.sort_by, request.descending, limit_ + 1);
  }
}

bool RangeCursor::read(const View& view, Slice& slice, const LongList<KeyValue>::Take& take) {
  if (stage_ == Stage::kSorting && sorter_ && sort(view, slice, *sorter_)) {
    stage_ = Stage::kListing;
  }
  if (stage_ == Stage::kListing && list(view, slice, take)) {
    stage_ = Stage::kCounting;
  }
  if (stage_ == Stage::kCounting && (is_counted_ || count_rest(view, slice))) {
    stage_ = Stage::kDone;
  }
  return stage_ == Stage::kDone;
}

void RangeCursor::rewind() {
  stage_ = request_->count_only ? Stage::kDone : Stage::kListing;
  rest_ = request_->range;
  taken_ = 0;
  passed_ = 0;
  is_rewound_ = true;
  if (sorter_) {
    sorter_->rewind();
  }
}

bool RangeCursor::is_within_bounds(const KeyValue& kv) const {
  const auto within = [](RangeRequest::Bounds bounds, Revision revision) {
    return (bounds.min == 0 || revision >= bounds.min) &&
           (bounds.max == 0 || revision <= bounds.max);
  };
  return within(request_->created, kv.create_revision) &&
         within(request_->modified, kv.mod_revision);
}

Hashes RangeCursor::conflicts_of(const View& view, crdt::KeyId key, Slice& slice) {
  if (const auto known = conflicts_.find(key); known != conflicts_.end()) {
    return known->second;
  }
  Hashes changes = is_rewound_ ? Hashes() : view.conflicts(key, slice);
  if (!changes.empty()) {
    conflicts_.emplace(key, changes);
    conflict_bytes_ += 2 * bytes_in(changes);
  }
  return changes;
}

bool RangeCursor::sort(const View& view, Slice& slice, KeySorter& sorter) {
  is_counted_ = view.scan(rest_, {.value = request_->sort_by == Field::kValue}, slice,
                          [&](KeyValue&& kv, std::optional<crdt::KeyId> id) {
                            ++count_;
                            if (is_within_bounds(kv)) {
                              sorter.add(std::move(kv), id);
                            }
                            return true;
                          });
  sorter.end_run(view, slice);
  return is_counted_;
}

bool RangeCursor::list(const View& view, Slice& slice, const LongList<KeyValue>::Take& take) {
  bool is_at_limit = false;
  const auto offer = [&](KeyValue&& kv) {
    is_at_limit = taken_ == limit_;
    const bool taken = !is_at_limit && take(std::move(kv));
    taken_ += taken ? 1 : 0;
    return taken;
  };
  const auto visit = [&](KeyValue&& kv, std::optional<crdt::KeyId> id) {
    if (id && request_->with_conflicts) {
      kv.conflicts = conflicts_of(view, *id, slice);
    }
    const bool passed = !is_within_bounds(kv) || offer(std::move(kv));
    passed_ += passed ? 1 : 0;
    return passed;
  };
  const Detail detail{!request_->keys_only, request_->with_hashes};
  const bool ended =
      sorter_ ? sorter_->read(view, detail, slice, std::ref(offer))
              : view.scan(rest_, detail, slice, std::ref(visit),
                          request_->descending ? crdt::Direction::kDown : crdt::Direction::kUp);
  more_ |= is_at_limit;
  if (ended && !std::exchange(is_counted_, true)) {
    count_ = passed_;
  }
  return ended || is_at_limit;
}

bool RangeCursor::count_rest(const View& view, Slice& slice) {
  if (slice.is_spent()) {
    return false;
  }
  const std::optional<std::int64_t> indexed = view.count(rest_, slice);
  is_counted_ = indexed || view.scan(rest_, {.value = false}, slice,
                                     [&](const KeyValue&, auto) { return ++passed_ > 0; });
  count_ = passed_ + indexed.value_or(0);
  return is_counted_;
}

}  // namespace skerry::kv
