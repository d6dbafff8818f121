#include "kv/watch/watch.h"

#include <algorithm>
#include <string>
#include <utility>

#include "kv/watch/watch_index.h"

namespace skerry::kv {
namespace {

bool is_refused(const Verdict& verdict, Refusal::Kind as) {
  return !verdict && verdict.error() == as;
}

}  // namespace

Watch::Watch(WatchIndex& watch_index, WatchRequest request, std::function<bool()> permitted,
             std::function<void()> on_ready)
    : watch_index_(&watch_index),
      request_(std::move(request)),
      permitted_(std::move(permitted)),
      on_ready_(std::move(on_ready)) {
  const RevisionIndex& revisions = watch_index.revisions();
  const Revision now = watch_index.published().revision;
  if (!request_.from.empty()) {
    find_overlap();
  } else if (request_.start == 0) {
    least_ = now;  // In the mergeable model the present revision can get another winner.
  } else {
    least_ = owed_ = request_.start;
    cursor_ = std::min(revisions.first_from(least_), watch_index.published().events);
    state_ = is_refused(revisions.check_revision(least_, now), Refusal::kFutureRevision)
                 ? State::kIdle
                 : State::kReady;
    if (least_ >= revisions.oldest() && least_ < revisions.oldest_watchable()) {
      owed_ = 0;
    }
  }
  watch_index.add(*this);
}

Watch::~Watch() { watch_index_->remove(*this); }

void Watch::find_overlap() {
  const RevisionIndex& revisions = watch_index_->revisions();
  const crdt::Document& document = revisions.reader().document();
  state_ = State::kReady;
  const std::optional<crdt::Clock> clock = document.graph().clock_at(request_.from);
  if (!clock || document.graph().first_beyond(*clock) < document.graph().state_merges_end()) {
    return;  // Owing revision 0, it is compacted.
  }
  cursor_ = std::min(revisions.first_of(document.graph().first_beyond(*clock)),
                     watch_index_->published().events);
  owed_ = watch_index_->published().revision;
  overlap_ = std::make_unique<Overlap>(Overlap{cursor_, {}});
  for (std::size_t index = cursor_; index < watch_index_->published().events; ++index) {
    if (wants(index) && document.graph().covers(*clock, revisions.position(index))) {
      overlap_->contested.insert(revisions[index].key);
      overlap_->end = revisions.first_from(revisions.reached(index) + 1);
    }
  }
}

void Watch::correct_overlap(WatchBatch& batch) {
  const RevisionIndex& revisions = watch_index_->revisions();
  const KeyReader& reader = revisions.reader();
  const Result<crdt::Snapshot> known = reader.document().at(request_.from);
  if (!known) {
    state_ = State::kEnded;
    batch = {.compacted = revisions.oldest()};
    return;
  }
  for (const crdt::KeyId key : overlap_->contested) {
    const Revision revision = revisions.reached(overlap_->end - 1);
    const Event* event = revisions.find(key, {revision, overlap_->end});
    std::optional<KeyValue> had = reader.read(*known, key, {true, true});
    KeyValue has = event != nullptr
                       ? revisions.read(*event, {true, true})
                       : KeyValue{.key = std::string(reader.key_of(key)), .mod_revision = revision};
    if (had ? has.mod_hash != had->mod_hash || has.value != had->value : event != nullptr) {
      batch.events.push_back({event == nullptr, std::move(has),
                              request_.want_previous ? std::move(had) : std::nullopt});
    }
  }
  overlap_.reset();
}

bool Watch::caught_up() const {
  return state_ == State::kIdle && request_.start <= watch_index_->published().revision + 1;
}

void Watch::wake(std::size_t event_index) {
  cursor_ = event_index;
  owed_ = watch_index_->revisions().reached(event_index);
  state_ = State::kReady;
  on_ready_();
}

bool Watch::wants(std::size_t event_index) const {
  const RevisionIndex& revisions = watch_index_->revisions();
  const Event& event = revisions[event_index];
  return !event.superseded && event.at() >= least_ &&
         (event.is_delete() ? !request_.skip_deletes && revisions.before(event_index) != nullptr
                            : !request_.skip_puts) &&
         request_.range.contains(revisions.reader().key_of(event.key));
}

bool Watch::is_compacted() const {
  const RevisionIndex& revisions = watch_index_->revisions();
  // One from heads is good for as long as its events are there.
  return revisions.is_cut(cursor_) || owed_ == 0 ||
         (request_.from.empty() &&
          is_refused(revisions.check_revision(owed_, watch_index_->published().revision),
                     Refusal::kCompacted));
}

std::size_t Watch::add_event(std::size_t event_index, WatchBatch& batch) {
  constexpr std::size_t kEventOverhead = 64;
  const RevisionIndex& revisions = watch_index_->revisions();
  const Event& event = revisions[event_index];
  const Detail detail{true, request_.with_hashes};
  least_ = event.at();
  WatchEvent& out =
      batch.events.emplace_back(WatchEvent{event.is_delete(), revisions.read(event, detail)});
  if (const Event* previous = request_.want_previous ? revisions.before(event_index) : nullptr) {
    out.previous = revisions.read(*previous, detail);
  }
  return kEventOverhead + out.kv.key.size() + out.kv.value.size() +
         (out.previous ? out.previous->value.size() : 0);
}

WatchBatch Watch::next() {
  constexpr std::size_t kMaxBytes = std::size_t{256} << 10;
  constexpr std::size_t kMaxExamined = 16384;
  check(ready(), "a watch is pulled only when it is ready");
  const RevisionIndex& revisions = watch_index_->revisions();
  const RevisionHorizon published = watch_index_->published();
  WatchBatch batch{published.revision};
  batch.denied = !permitted_();
  if (batch.denied || is_compacted()) {
    state_ = State::kEnded;
    batch.compacted = batch.denied ? 0 : revisions.oldest_watchable();
    return batch;
  }

  const std::size_t begin = cursor_;
  const std::size_t end = overlap_ ? overlap_->end : published.events;
  for (std::size_t bytes = 0; cursor_ < end; ++cursor_) {
    if ((bytes >= kMaxBytes || cursor_ - begin >= kMaxExamined) &&
        revisions.reached(cursor_) != revisions.reached(cursor_ - 1)) {
      break;
    }
    if (wants(cursor_) && !(overlap_ && overlap_->contested.contains(revisions[cursor_].key))) {
      bytes += add_event(cursor_, batch);
    }
  }
  if (cursor_ < published.events) {
    owed_ = revisions.reached(cursor_);
    batch.revision = owed_ - 1;
  } else {
    state_ = State::kIdle;
  }
  if (overlap_ && cursor_ == end) {
    correct_overlap(batch);
  }
  return batch;
}

crdt::Heads Watch::heads() {
  const RevisionIndex& revisions = watch_index_->revisions();
  const crdt::Graph& graph = revisions.reader().document().graph();
  if (overlap_ || state_ == State::kEnded || (ready() && cursor_ < revisions.first())) {
    return request_.from;
  }
  if (!ready() || cursor_ == watch_index_->published().events) {
    return watch_index_->heads();
  }
  if (stepped_ < graph.first()) {
    stepped_ = graph.first();
    stepped_heads_ = graph.at_cut().heads;
  }
  for (; stepped_ < revisions.position(cursor_); ++stepped_) {
    graph.step(stepped_heads_, stepped_);
  }
  return stepped_heads_;
}

}  // namespace skerry::kv
