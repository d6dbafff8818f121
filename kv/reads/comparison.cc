#include "kv/reads/comparison.h"

#include <algorithm>
#include <compare>
#include <cstdint>
#include <string_view>
#include <utility>

namespace skerry::kv {
namespace {

std::optional<std::string_view> bytes_of(const KeyValue& kv, Field field) {
  if (field == Field::kCreateHash || field == Field::kModHash) {
    return (field == Field::kModHash ? kv.mod_hash : kv.create_hash).view();
  }
  return field == Field::kValue ? std::optional<std::string_view>(kv.value) : std::nullopt;
}

bool satisfies(const KeyValue& kv, const Compare& compare) {
  const std::optional<std::string_view> bytes = bytes_of(kv, compare.field);
  const std::strong_ordering order =
      bytes ? *bytes <=> compare.value : number_in(kv, compare.field) <=> compare.number;
  switch (compare.relation) {
    case Compare::Relation::kEqual:
      return std::is_eq(order);
    case Compare::Relation::kNotEqual:
      return std::is_neq(order);
    case Compare::Relation::kLess:
      return std::is_lt(order);
    case Compare::Relation::kGreater:
      break;
  }
  return std::is_gt(order);
}

bool holds_without_keys(const Compare& compare) {
  return compare.field != Field::kValue && satisfies(KeyValue{}, compare);
}

}  // namespace

bool are_all_seen(const Hashes& changes, Hashes seen) {
  std::ranges::sort(seen);
  return std::ranges::includes(seen, changes);
}

Detail Comparison::detail() const {
  const Field field = compare_->field;
  return {field == Field::kValue, field == Field::kCreateHash || field == Field::kModHash};
}

void Comparison::restart(const View& view) {
  origin_ = view.revisions().origin();
  next_event_ = view.horizon().events;
  rest_ = compare_->range;
  witness_.reset();
  has_key_ = false;
}

bool Comparison::catch_up(const View& view, Slice& slice) {
  constexpr std::size_t kBytesPerEvent = 32;  // That cost as much as passing over one.
  const RevisionIndex& revisions = view.revisions();
  for (; next_event_ < view.horizon().events; ++next_event_) {
    if (slice.is_spent()) {
      return false;
    }
    slice.spend_bytes(kBytesPerEvent);
    const crdt::KeyId id = revisions[next_event_].key;
    const std::string_view key = revisions.reader().key_of(id);
    if (witness_ ? key != *witness_
                 : !compare_->range.contains(key) || (rest_ && rest_->contains(key))) {
      continue;
    }
    const std::optional<KeyValue> kv = view.read(id, detail(), slice);
    if (kv && !satisfies(*kv, *compare_)) {
      witness_ = kv->key;
    } else if (witness_) {
      restart(view);
      break;
    }
    has_key_ = kv ? std::optional(true) : std::nullopt;
  }
  return true;
}

std::optional<bool> Comparison::holds(const View& view, Slice& slice, Slice& catching_up) {
  // A put that loses makes no event to catch up with, so this is worked out afresh each time.
  if (compare_->field == Field::kConflicts) {
    return are_all_seen(view.conflicts(compare_->range.begin, slice), compare_->conflicts) ==
           (compare_->relation == Compare::Relation::kEqual);
  }
  const RevisionIndex& revisions = view.revisions();
  if (origin_ != revisions.origin() || next_event_ < revisions.first()) {
    restart(view);
  }
  if (!catch_up(view, catching_up)) {
    return std::nullopt;
  }
  const auto visit = [this](KeyValue&& kv, std::optional<crdt::KeyId> /*id*/) {
    has_key_ = true;
    if (!satisfies(kv, *compare_)) {
      witness_ = std::move(kv.key);
    }
    return !witness_;
  };
  if (!witness_ && rest_ && !view.scan(*rest_, detail(), slice, visit) && !witness_) {
    return std::nullopt;
  }
  if (witness_) {
    return false;
  }
  rest_.reset();
  if (has_key_ || holds_without_keys(*compare_)) {
    return has_key_.value_or(false) || holds_without_keys(*compare_);
  }
  const std::optional<std::int64_t> count = view.count(compare_->range, slice);
  return count ? std::optional(*count > 0) : std::nullopt;
}

}  // namespace skerry::kv
