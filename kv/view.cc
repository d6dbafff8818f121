#include "kv/view.h"

#include <algorithm>
#include <compare>
#include <limits>
#include <utility>

namespace skerry::kv {
namespace {

std::int64_t number_in(const KeyValue& kv, Field field) {
  switch (field) {
    case Field::kVersion:
      return kv.version;
    case Field::kCreateRevision:
      return kv.create_revision;
    case Field::kModRevision:
      return kv.mod_revision;
    case Field::kLease:
      return kv.lease;
    case Field::kKey:
    case Field::kValue:
      break;
  }
  return 0;
}

std::strong_ordering order_by(Field field, const KeyValue& a, const KeyValue& b) {
  if (field == Field::kKey) {
    return a.key <=> b.key;
  }
  return field == Field::kValue ? a.value <=> b.value : number_in(a, field) <=> number_in(b, field);
}

bool satisfies(const KeyValue& kv, const Compare& compare) {
  const std::strong_ordering order = compare.field == Field::kValue
                                         ? kv.value <=> compare.value
                                         : number_in(kv, compare.field) <=> compare.number;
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

bool within(RangeRequest::Bounds bounds, Revision revision) {
  return (bounds.min == 0 || revision >= bounds.min) && (bounds.max == 0 || revision <= bounds.max);
}

}  // namespace

void View::scan(const KeyRange& range, bool with_values,
                const std::function<bool(KeyValue&&)>& visit) const {
  static const Overlay no_writes;
  const Overlay& overlay = overlay_ != nullptr ? *overlay_ : no_writes;
  auto written = overlay.lower_bound(range.begin);
  bool going = true;
  const auto visit_written_while = [&](const auto& comes_first) {
    for (; going && written != overlay.end() && comes_first(written->first); ++written) {
      if (const std::optional<KeyValue>& kv = written->second) {
        going = visit(KeyValue(*kv));
      }
    }
  };
  history_->scan(range, revision_, [&](const History::Event& event) {
    const std::string_view key = history_->key(event);
    visit_written_while([&](std::string_view own) { return own <= key; });
    if (going && !overlay.contains(key)) {
      going = visit(history_->read(event, with_values));
    }
    return going;
  });
  visit_written_while([&](std::string_view own) { return range.contains(own); });
}

std::int64_t View::count(const KeyRange& range) const {
  std::int64_t count = history_->count(range, revision_);
  if (overlay_ != nullptr) {
    for (const auto& [key, kv] : *overlay_) {
      if (range.contains(key)) {
        count += (kv ? 1 : 0) - (history_->find(key, revision_) != nullptr ? 1 : 0);
      }
    }
  }
  return count;
}

RangeResponse View::range(const RangeRequest& request) const {
  RangeResponse response;
  if (request.count_only) {
    response.count = count(request.range);
    return response;
  }
  const std::size_t limit = request.limit > 0 ? static_cast<std::size_t>(request.limit)
                                              : std::numeric_limits<std::size_t>::max();
  const bool in_key_order = request.sort_by == Field::kKey && !request.descending;
  std::vector<KeyValue>& kvs = response.kvs;
  const auto keep_best = [&] {
    if (!in_key_order) {
      std::ranges::stable_sort(kvs, [&](const KeyValue& a, const KeyValue& b) {
        const std::strong_ordering order = order_by(request.sort_by, a, b);
        return request.descending ? std::is_gt(order) : std::is_lt(order);
      });
    }
    if (kvs.size() > limit) {
      kvs.resize(limit);
      response.more = true;
    }
  };

  // A sorted read with a limit sees every key, but holds only a bounded number at once.
  constexpr std::size_t kSortBatch = 64;
  bool stopped_early = false;
  scan(request.range, !request.keys_only || request.sort_by == Field::kValue, [&](KeyValue&& kv) {
    ++response.count;
    if (within(request.created, kv.create_revision) && within(request.modified, kv.mod_revision)) {
      kvs.push_back(std::move(kv));
    }
    if (kvs.size() / 2 > std::max(limit, kSortBatch)) {
      keep_best();
    }
    stopped_early = in_key_order && kvs.size() > limit;
    return !stopped_early;
  });
  keep_best();

  if (stopped_early) {
    response.count = count(request.range);
  }
  if (request.keys_only) {
    for (KeyValue& kv : kvs) {
      kv.value.clear();
    }
  }
  return response;
}

bool View::holds(const Compare& compare) const {
  std::optional<bool> verdict;
  scan(compare.range, compare.field == Field::kValue, [&](const KeyValue& kv) {
    verdict = satisfies(kv, compare);
    return *verdict;
  });
  return verdict.value_or(compare.field != Field::kValue && satisfies(KeyValue{}, compare));
}

}  // namespace skerry::kv
