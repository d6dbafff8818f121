#include "kv/watch/long_events.h"

#include <algorithm>
#include <string>
#include <utility>

namespace skerry::kv {

bool is_watched(const RevisionIndex& revisions, std::size_t index, const WatchRequest& request,
                Revision least) {
  const Event& event = revisions[index];
  return !event.superseded && event.at() >= least &&
         (event.is_delete() ? !request.skip_deletes && revisions.before(index) != nullptr
                            : !request.skip_puts) &&
         request.range.contains(revisions.reader().key_of(event.key));
}

WatchEvent watched_event(const RevisionIndex& revisions, std::size_t index,
                         const WatchRequest& request) {
  const Detail detail{true, request.with_hashes};
  WatchEvent event{revisions[index].is_delete(), revisions.read(revisions[index], detail)};
  if (const Event* previous = request.want_previous ? revisions.before(index) : nullptr) {
    event.previous = revisions.read(*previous, detail);
  }
  return event;
}

std::size_t bytes_in(const WatchEvent& event) {
  constexpr std::size_t kOverhead = 64;
  return kOverhead + event.kv.key.size() + event.kv.value.size() +
         (event.previous ? event.previous->key.size() + event.previous->value.size() : 0);
}

LongEvents::LongEvents(const RevisionIndex& revisions, std::shared_ptr<const WatchRequest> request,
                       std::size_t begin, std::size_t end, std::shared_ptr<Revision> least)
    : revisions_(&revisions),
      request_(std::move(request)),
      begin_(begin),
      end_(end),
      start_(View(revisions, {revisions.latest().revision, begin})),
      watch_least_(std::move(least)),
      first_least_(*watch_least_),
      next_(begin),
      least_(first_least_) {}

void LongEvents::correct(std::set<crdt::KeyId> keys, const crdt::Snapshot& known) {
  corrected_ = std::move(keys);
  known_.emplace(View(*revisions_, known));
  rewind();
}

void LongEvents::rewind() {
  next_ = begin_;
  least_ = first_least_;
  next_corrected_ = corrected_.begin();
}

std::optional<WatchEvent> LongEvents::correction(crdt::KeyId key, const View& known,
                                                 Slice& slice) const {
  const Revision revision = revisions_->reached(end_ - 1);
  std::optional<KeyValue> had = known.read(key, {true, true}, slice);
  std::optional<KeyValue> has = View(*revisions_, {revision, end_}).read(key, {true, true}, slice);
  if (had && has ? has->mod_hash == had->mod_hash && has->value == had->value : !had && !has) {
    return std::nullopt;
  }
  return WatchEvent{
      !has,
      std::move(has).value_or(
          KeyValue{.key = std::string(revisions_->reader().key_of(key)), .mod_revision = revision}),
      request_->want_previous ? std::move(had) : std::nullopt};
}

Outcome<bool> LongEvents::read(Slice& slice, const Take& take) {
  constexpr std::size_t kBytesPerEvent = 64;  // That cost as much as passing over one.
  const Outcome<View> start = start_.view();
  const Outcome<View> known = start && known_ ? known_->view() : start;
  if (!known) {
    return known.error();
  }
  for (; next_ < end_; ++next_) {
    if (slice.is_spent()) {
      return false;
    }
    slice.spend_bytes(kBytesPerEvent);
    if (is_watched(*revisions_, next_, *request_, least_) &&
        !corrected_.contains((*revisions_)[next_].key)) {
      const std::uint64_t before = revisions_->reader().effort();
      WatchEvent event = watched_event(*revisions_, next_, *request_);
      slice.spend_keys(1);
      slice.spend_bytes(bytes_in(event) + revisions_->reader().effort() - before);
      if (!take(std::move(event))) {
        return false;
      }
      least_ = (*revisions_)[next_].at();
      *watch_least_ = std::max(*watch_least_, least_);
    }
  }
  for (; next_corrected_ != corrected_.end(); ++next_corrected_) {
    if (slice.is_spent()) {
      return false;
    }
    if (std::optional<WatchEvent> event = correction(*next_corrected_, *known, slice);
        event && !take(std::move(*event))) {
      return false;
    }
  }
  return true;
}

}  // namespace skerry::kv
