#include "kv/revisions/view.h"

#include <algorithm>
#include <boost/container/static_vector.hpp>
#include <compare>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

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
    case Field::kCreateHash:
    case Field::kModHash:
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

bool within(RangeRequest::Bounds bounds, Revision revision) {
  return (bounds.min == 0 || revision >= bounds.min) && (bounds.max == 0 || revision <= bounds.max);
}

// As KeyReader::scan(), but it looks a run of keys ahead, so that the cache misses on their events
// overlap. The runs start short, for a visitor that wants only the first.
template <typename Visit>
void scan_in_runs(const RevisionIndex& revisions, const KeyRange& range, const Visit& visit) {
  constexpr std::size_t kLongestRun = 32;
  boost::container::static_vector<crdt::KeyId, kLongestRun> run;
  std::size_t wanted = 2;
  const auto visit_run = [&] {
    const bool going = std::ranges::all_of(run, visit);
    run.clear();
    wanted = std::min(2 * wanted, kLongestRun);
    return going;
  };
  revisions.reader().scan(range, [&](crdt::KeyId key) {
    __builtin_prefetch(revisions.top(key));
    run.push_back(key);
    return run.size() < wanted || visit_run();
  });
  visit_run();
}

}  // namespace

std::optional<KeyValue> View::read(crdt::KeyId key, Detail detail) const {
  if (snapshot_ != nullptr) {
    return revisions_->reader().read(*snapshot_, key, detail);
  }
  const Event* event = revisions_->find(key, horizon_);
  return event != nullptr ? std::optional(revisions_->read(*event, detail)) : std::nullopt;
}

std::optional<KeyValue> View::get(std::string_view key, Detail detail) const {
  if (overlay_ != nullptr) {
    if (const auto written = overlay_->find(key); written != overlay_->end()) {
      return written->second.kv;
    }
  }
  const std::optional<crdt::KeyId> id = revisions_->reader().find(key);
  return id ? read(*id, detail) : std::nullopt;
}

void View::scan(const KeyRange& range, Detail detail,
                const std::function<bool(KeyValue&&)>& visit) const {
  if (range.is_one_key()) {
    if (std::optional<KeyValue> kv = get(range.begin, detail)) {
      visit(std::move(*kv));
    }
    return;
  }
  static const Overlay no_writes;
  const Overlay& overlay = overlay_ != nullptr ? *overlay_ : no_writes;
  auto written = overlay.lower_bound(range.begin);
  bool going = true;
  const auto visit_written_while = [&](const auto& comes_first) {
    for (; going && written != overlay.end() && comes_first(written->first); ++written) {
      if (const std::optional<KeyValue>& kv = written->second.kv) {
        going = visit(KeyValue(*kv));
      }
    }
  };
  scan_in_runs(*revisions_, range, [&](crdt::KeyId id) {
    const std::string_view key = revisions_->reader().key_of(id);
    visit_written_while([&](std::string_view own) { return own <= key; });
    if (std::optional<KeyValue> kv =
            going && !overlay.contains(key) ? read(id, detail) : std::nullopt) {
      going = visit(std::move(*kv));
    }
    return going;
  });
  visit_written_while([&](std::string_view own) { return range.contains(own); });
}

std::int64_t View::count(const KeyRange& range) const {
  std::int64_t count = 0;
  if (snapshot_ != nullptr) {
    scan(range, {.value = false}, [&](const KeyValue&) { return ++count > 0; });
    return count;
  }
  count = revisions_->count(range, horizon_);
  if (overlay_ != nullptr) {
    for (auto at = overlay_->lower_bound(range.begin);
         at != overlay_->end() && range.contains(at->first); ++at) {
      count += (at->second.kv ? 1 : 0) - (revisions_->find(at->first, horizon_) != nullptr ? 1 : 0);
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
  const Detail detail{!request.keys_only || request.sort_by == Field::kValue, request.with_hashes};
  scan(request.range, detail, [&](KeyValue&& kv) {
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
  const Detail detail{compare.field == Field::kValue,
                      compare.field == Field::kCreateHash || compare.field == Field::kModHash};
  scan(compare.range, detail, [&](const KeyValue& kv) {
    verdict = satisfies(kv, compare);
    return *verdict;
  });
  return verdict.value_or(compare.field != Field::kValue && satisfies(KeyValue{}, compare));
}

}  // namespace skerry::kv
