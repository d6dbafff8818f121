#include "kv/watch/watch_index.h"

#include <algorithm>
#include <utility>

namespace skerry::kv {
namespace {

// To go through more at once would hold up clients.
constexpr std::size_t kManyEvents = 32768;

std::string shared_prefix(const KeyRange& range) {
  if (range == KeyRange::prefixed(range.begin)) {
    return range.begin;
  }
  if (!range.end) {
    return {};
  }
  return {range.begin.begin(), std::ranges::mismatch(range.begin, *range.end).in1};
}

}  // namespace

void WatchIndex::add(Watch& watch) {
  const std::string prefix = shared_prefix(watch.request_->range);
  by_prefix_[prefix].insert(&watch);
  ++prefix_lengths_[prefix.size()];
  ++size_;
  if (watch.request_->with_conflicts) {
    with_conflicts_.insert(&watch);
  }
}

void WatchIndex::remove(Watch& watch) {
  const std::string prefix = shared_prefix(watch.request_->range);
  const auto filed = by_prefix_.find(prefix);
  filed->second.erase(&watch);
  if (filed->second.empty()) {
    by_prefix_.erase(filed);
  }
  if (--prefix_lengths_[prefix.size()] == 0) {
    prefix_lengths_.erase(prefix.size());
  }
  --size_;
  with_conflicts_.erase(&watch);
}

void WatchIndex::publish(RevisionHorizon revisions, const crdt::Horizon& changes) {
  heads_ = changes.heads;
  const std::size_t first_event = std::exchange(published_, revisions).events;
  // A watch that is woken now starts at the first entry that is new.
  wake_for_events(first_event);
  if (published_conflicts_ < conflict_log_.size()) [[unlikely]] {
    wake_for_conflicts();
  }
  conflict_log_.trim();
}

void WatchIndex::wake_for_events(std::size_t first_event) {
  if (size_ > 0 && published_.events - first_event > kManyEvents) {
    wake_by_range(first_event);
    return;
  }
  Round round;
  for (std::size_t index = first_event; size_ > 0 && index < published_.events; ++index) {
    wake_for(index, round);
  }
}

// Conflicts are rare, so each watch that asks for them is woken, and sees for itself.
void WatchIndex::wake_for_conflicts() {
  const std::size_t end = conflict_log_.first_of(published_.changes);
  for (Watch* watch : with_conflicts_) {
    if (published_conflicts_ < end && watch->caught_up()) {
      watch->wake(published_.events);
    }
  }
  published_conflicts_ = end;
}

void WatchIndex::end_watches_by_revision() {
  for (const auto& [prefix, watches] : by_prefix_) {
    for (Watch* watch : watches) {
      if (!watch->request_->from.empty()) {
        continue;
      }
      watch->owed_ = 0;
      if (watch->state_ == Watch::State::kIdle) {
        watch->state_ = Watch::State::kReady;
        watch->on_ready_();
      }
    }
  }
}

// A watch of many keys is woken on suspicion, and finds its events at its own pace.
void WatchIndex::wake_by_range(std::size_t first_event) {
  constexpr std::size_t kFewKeys = 64;
  for (const auto& [prefix, watches] : by_prefix_) {
    for (Watch* watch : watches) {
      std::size_t keys = 0;
      bool may_concern = false;
      if (watch->state_ == Watch::State::kIdle) {
        revisions_->reader().scan(watch->request_->range, [&](crdt::KeyId key) {
          may_concern = ++keys > kFewKeys || revisions_->has_event_since(key, first_event);
          return !may_concern;
        });
      }
      if (may_concern) {
        watch->wake(first_event);
      }
    }
  }
}

void WatchIndex::wake_for(std::size_t event_index, Round& round) {
  const Event& event = (*revisions_)[event_index];
  const std::string_view key = revisions_->reader().key_of(event.key);
  for (const auto& [length, watches] : prefix_lengths_) {
    if (length > key.size()) {
      break;
    }
    const auto filed = by_prefix_.find(key.substr(0, length));
    if (filed == by_prefix_.end()) {
      continue;
    }
    // A crowd under one prefix is not gone through for every event, but woken on suspicion.
    constexpr std::size_t kCrowd = 16;
    constexpr std::size_t kManyLooks = 32768;
    const bool suspects = filed->second.size() > kCrowd && round.looks > kManyLooks;
    if (suspects && !round.woken.insert(&filed->second).second) {
      continue;
    }
    round.looks += filed->second.size();
    for (Watch* watch : filed->second) {
      if (watch->state_ == Watch::State::kIdle && (suspects || watch->wants(event_index))) {
        watch->wake(event_index);
      }
    }
  }
}

}  // namespace skerry::kv
