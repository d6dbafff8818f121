#include "kv/revisions/view.h"

#include <algorithm>
#include <boost/container/static_vector.hpp>
#include <cstddef>
#include <iterator>
#include <utility>

#include "crdt/base/prefetch.h"

namespace skerry::kv {
namespace {

using crdt::Direction;

// As KeyReader::scan(), but it looks a run of keys ahead, so that the cache misses on their events
// overlap. The runs start short, for a visitor that wants only the first.
template <typename Visit>
void scan_in_runs(const RevisionIndex& revisions, const KeyRange& range, Direction direction,
                  crdt::Keys which, const Visit& visit) {
  constexpr std::size_t kLongestRun = 32;
  boost::container::static_vector<crdt::KeyId, kLongestRun> run;
  std::size_t wanted = 2;
  const auto visit_run = [&] {
    for (const crdt::KeyId key : run) {
      prefetch(revisions.top(key));
    }
    const bool going = std::ranges::all_of(run, visit);
    run.clear();
    wanted = std::min(2 * wanted, kLongestRun);
    return going;
  };
  revisions.reader().scan(
      range,
      [&](crdt::KeyId key) {
        run.push_back(key);
        return run.size() < wanted || visit_run();
      },
      direction, which);
  visit_run();
}

// Null if the key had not been written by then.
const Written* as_of(const Written& latest, std::size_t step) {
  const Written* written = &latest;
  while (written != nullptr && written->since > step) {
    written = written->earlier.get();
  }
  return written;
}

KeyValue copy_of(const KeyValue& kv, Detail detail) {
  return {kv.key,
          detail.value ? kv.value : "",
          kv.create_revision,
          kv.mod_revision,
          kv.version,
          kv.lease,
          kv.create_hash,
          kv.mod_hash};
}

// An overlay's keys in a range, to be taken from one end.
class WrittenKeys {
 public:
  WrittenKeys(const Overlay* overlay, const KeyRange& range, Direction direction)
      : is_up_(direction == Direction::kUp) {
    if (overlay != nullptr && !range.empty()) {
      first_ = overlay->lower_bound(range.begin);
      end_ = range.end ? overlay->lower_bound(*range.end) : overlay->end();
    }
  }

  // Null if there is none, or if it comes after `key`.
  const Overlay::value_type* take_up_to(std::optional<std::string_view> key) {
    if (first_ == end_) {
      return nullptr;
    }
    if (key && (is_up_ ? first_->first > *key : std::prev(end_)->first < *key)) {
      return nullptr;
    }
    return is_up_ ? &*first_++ : &*--end_;
  }

 private:
  bool is_up_;
  Overlay::const_iterator first_{};
  Overlay::const_iterator end_{};
};

// One call of View::scan(), which merges the stored keys with the written ones.
struct Scan {
  // Returns whether the overlay has `key` itself.
  bool visit_written_up_to(std::optional<std::string_view> key) {
    bool has_key = false;
    while (const auto* next = stop ? nullptr : written.take_up_to(key)) {
      const Written* const own = as_of(next->second, step);
      const KeyValue* const kv = own != nullptr && own->kv ? &*own->kv : nullptr;
      if (slice->is_spent() || (kv != nullptr && !(*visit)(copy_of(*kv, detail), std::nullopt))) {
        stop = next->first;
      }
      slice->spend_keys(1);
      slice->spend_bytes(kv != nullptr && detail.value ? kv->value.size() : 0);
      has_key = own != nullptr && next->first == key;
    }
    return has_key;
  }

  bool visit_stored(crdt::KeyId id) {
    const KeyReader& reader = view->revisions().reader();
    // A key that the overlay has only from a later step must not use up the slice for this one.
    const bool was_spent = slice->is_spent();
    if (visit_written_up_to(reader.key_of(id)) || stop) {
      return !stop;
    }
    std::optional<KeyValue> kv = was_spent ? std::nullopt : view->read(id, detail, *slice);
    if (was_spent || (kv && !(*visit)(std::move(*kv), id))) {
      stop = reader.key_of(id);
    }
    return !stop;
  }

  const View* view;
  std::size_t step;
  Detail detail;
  Slice* slice;
  const View::Visit* visit;
  WrittenKeys written;
  std::optional<std::string> stop{};  // The first key that is left.
};

}  // namespace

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
    case Field::kConflicts:
      break;
  }
  return 0;
}

std::optional<KeyValue> View::read(crdt::KeyId key, Detail detail) const {
  if (snapshot_ != nullptr) {
    return revisions_->reader().read(*snapshot_, key, detail);
  }
  const Event* event = revisions_->find(key, horizon_);
  return event != nullptr ? std::optional(revisions_->read(*event, detail)) : std::nullopt;
}

std::optional<KeyValue> View::read(crdt::KeyId key, Detail detail, Slice& slice) const {
  const std::uint64_t before = revisions_->reader().effort();
  std::optional<KeyValue> kv = read(key, detail);
  slice.spend_keys(1);
  slice.spend_bytes(revisions_->reader().effort() - before +
                    (kv ? kv->key.size() + kv->value.size() : 0));
  return kv;
}

std::optional<KeyValue> View::get(std::string_view key, Detail detail) const {
  if (overlay_ != nullptr) {
    const auto found = overlay_->find(key);
    if (const Written* own = found != overlay_->end() ? as_of(found->second, step_) : nullptr) {
      return own->kv ? std::optional(copy_of(*own->kv, detail)) : std::nullopt;
    }
  }
  const std::optional<crdt::KeyId> id = revisions_->reader().find(key);
  return id ? read(*id, detail) : std::nullopt;
}

Hashes View::conflicts(crdt::KeyId key, Slice& slice) const {
  const std::uint64_t before = revisions_->reader().effort();
  Hashes changes = snapshot_ == nullptr ? revisions_->conflicts(key, horizon_) : Hashes();
  slice.spend_bytes(revisions_->reader().effort() - before);
  return changes;
}

Hashes View::conflicts(std::string_view key, Slice& slice) const {
  const std::optional<crdt::KeyId> id = revisions_->reader().find(key);
  return id && (overlay_ == nullptr || !overlay_->contains(key)) ? conflicts(*id, slice) : Hashes();
}

// Then a key whose register is dead is not there, and the index can skip all such.
bool View::is_latest() const {
  const RevisionHorizon latest = revisions_->latest();
  return snapshot_ == nullptr && horizon_.events >= latest.events &&
         horizon_.revision >= latest.revision &&
         !revisions_->reader().document().graph().has_open_state_merge();
}

bool View::scan(KeyRange& rest, Detail detail, Slice& slice, const Visit& visit,
                Direction direction) const {
  Scan scan{this, step_, detail, &slice, &visit, WrittenKeys(overlay_, rest, direction)};
  if (!rest.is_one_key()) {
    scan_in_runs(*revisions_, rest, direction, is_latest() ? crdt::Keys::kLive : crdt::Keys::kAll,
                 [&](crdt::KeyId id) { return scan.visit_stored(id); });
  } else if (const std::optional<crdt::KeyId> id = revisions_->reader().find(rest.begin)) {
    scan.visit_stored(*id);
  }
  scan.visit_written_up_to(std::nullopt);
  if (!scan.stop) {
    return true;
  }
  if (direction == Direction::kUp) {
    rest.begin = std::move(*scan.stop);
  } else {
    rest.end = *scan.stop + '\0';
  }
  return false;
}

std::optional<std::int64_t> View::count(const KeyRange& range, Slice& slice) const {
  constexpr std::size_t kMostEvents = 32768;
  constexpr std::size_t kEventsPerKey = 16;  // That cost as much as reading one.
  const std::size_t events =
      snapshot_ != nullptr ? SIZE_MAX : revisions_->size() - revisions_->first_past(horizon_);
  if (events > kMostEvents) {
    return std::nullopt;
  }
  slice.spend_keys(events / kEventsPerKey);
  std::int64_t count = revisions_->count(range, horizon_);
  WrittenKeys written(overlay_, range, Direction::kUp);
  while (const auto* next = written.take_up_to(std::nullopt)) {
    if (const Written* own = as_of(next->second, step_)) {
      count += (own->kv ? 1 : 0) - (revisions_->find(next->first, horizon_) != nullptr ? 1 : 0);
    }
    slice.spend_keys(1);
  }
  return count;
}

}  // namespace skerry::kv
