#include "kv/watch/watch.h"

#include <algorithm>
#include <string>
#include <utility>

#include "kv/api/request_checks.h"
#include "kv/watch/long_events.h"
#include "kv/watch/watch_index.h"

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxExamined = 16384;
constexpr std::size_t kEnoughBytes = std::size_t{256} << 10;  // For one batch.

bool is_refused(const Verdict& verdict, Refusal::Kind as) {
  return !verdict && verdict.error() == as;
}

// The change after the one that brought the node to the revision at which it stood before that
// event. In the mergeable model a put that loses is a later event, and leaves the revision as it
// is.
crdt::Position change_after(const RevisionIndex& revisions, std::size_t event_index) {
  if (event_index <= revisions.first()) {
    return revisions.cut_end();
  }
  return revisions.position(revisions.first_from(revisions.reached(event_index - 1))) + 1;
}

}  // namespace

Watch::Watch(WatchIndex& watch_index, WatchRequest request, std::function<bool()> permitted,
             std::function<void()> on_ready)
    : watch_index_(&watch_index),
      request_(std::make_shared<WatchRequest>(std::move(request))),
      permitted_(std::move(permitted)),
      on_ready_(std::move(on_ready)) {
  const RevisionIndex& revisions = watch_index.revisions();
  const Revision now = watch_index.published().revision;
  if (!request_->from.empty()) {
    find_overlap();
  } else if (request_->start == 0) {
    *least_ = now;  // In the mergeable model the present revision can get another winner.
  } else {
    *least_ = owed_ = request_->start;
    cursor_ = std::min(revisions.first_from(*least_), watch_index.published().events);
    state_ = is_refused(revisions.check_revision(*least_, now), Refusal::kFutureRevision)
                 ? State::kIdle
                 : State::kReady;
    if (*least_ >= revisions.oldest() && *least_ < revisions.oldest_watchable()) {
      owed_ = 0;
    }
    next_conflict_ = watch_index.conflict_log().first_of(change_after(revisions, cursor_));
    if (caught_up() && owes_conflicts()) {
      state_ = State::kReady;
    }
  }
  watch_index.add(*this);
}

Watch::~Watch() { watch_index_->remove(*this); }

void Watch::find_overlap() {
  const RevisionIndex& revisions = watch_index_->revisions();
  const crdt::Document& document = revisions.reader().document();
  state_ = State::kReady;
  const std::optional<crdt::Clock> clock = document.graph().clock_at(request_->from);
  if (!clock || document.graph().first_beyond(*clock) < document.graph().state_merges_end()) {
    return;  // Owing revision 0, it is compacted.
  }
  cursor_ = std::min(revisions.first_of(document.graph().first_beyond(*clock)),
                     watch_index_->published().events);
  owed_ = watch_index_->published().revision;
  next_conflict_ = watch_index_->conflict_log().first_of(document.graph().first_beyond(*clock));
  overlap_ = std::make_unique<Overlap>(
      Overlap{*clock, cursor_, cursor_, watch_index_->published().events});
}

// Returns whether it is known.
bool Watch::search_overlap() {
  const RevisionIndex& revisions = watch_index_->revisions();
  const crdt::Graph& graph = revisions.reader().document().graph();
  std::size_t& index = overlap_->unsearched;
  for (const std::size_t end = std::min(overlap_->search_end, index + kMaxExamined); index < end;
       ++index) {
    if (wants(index) && graph.covers(overlap_->clock, revisions.position(index))) {
      overlap_->contested.insert(revisions[index].key);
      if (index >= overlap_->end) {
        overlap_->end = revisions.first_from(revisions.reached(index) + 1);
      }
    }
  }
  return index == overlap_->search_end;
}

void Watch::take_overlap(WatchBatch& batch) {
  const RevisionIndex& revisions = watch_index_->revisions();
  const std::unique_ptr<Overlap> overlap = std::move(overlap_);
  const Result<crdt::Snapshot> known = revisions.reader().document().at(request_->from);
  if (!known) {
    state_ = State::kEnded;
    batch = {.compacted = revisions.oldest()};
  } else if (cursor_ < overlap->end) {
    const auto events = std::make_shared<LongEvents>(
        revisions, request_, std::exchange(cursor_, overlap->end), overlap->end, least_);
    events->correct(std::move(overlap->contested), *known);
    batch.unread = events;
  }
}

bool Watch::caught_up() const {
  return state_ == State::kIdle && request_->start <= watch_index_->published().revision + 1;
}

void Watch::wake(std::size_t event_index) {
  cursor_ = event_index;
  const RevisionHorizon published = watch_index_->published();
  owed_ = event_index < published.events ? watch_index_->revisions().reached(event_index)
                                         : published.revision;
  next_conflict_ = watch_index_->published_conflicts_;
  state_ = State::kReady;
  on_ready_();
}

bool Watch::wants(std::size_t event_index) const {
  return is_watched(watch_index_->revisions(), event_index, *request_, *least_);
}

bool Watch::is_compacted() const {
  const RevisionIndex& revisions = watch_index_->revisions();
  // One from heads is good for as long as its events are there.
  return revisions.is_cut(cursor_) || owed_ == 0 ||
         (request_->with_conflicts && watch_index_->conflict_log().is_cut(next_conflict_)) ||
         (request_->from.empty() &&
          is_refused(revisions.check_revision(owed_, watch_index_->published().revision),
                     Refusal::kCompacted));
}

// Whole revisions, until the batch is large enough. One that does not fit is taken back.
void Watch::take_events(std::size_t room_bytes, WatchBatch& batch) {
  constexpr std::size_t kMostEvents = 4096;
  const RevisionIndex& revisions = watch_index_->revisions();
  const std::size_t begin = cursor_;
  const std::uint64_t effort = revisions.reader().effort();
  std::size_t bytes = 0;
  while (cursor_ < watch_index_->published().events && bytes < kEnoughBytes &&
         cursor_ - begin < kMaxExamined &&
         revisions.reader().effort() - effort < 8 * kEnoughBytes) {
    const std::size_t first = cursor_;
    const std::size_t kept = batch.events.size();
    const Revision least = *least_;
    const Revision revision = revisions.reached(first);
    const auto is_within = [&] {
      return cursor_ < watch_index_->published().events && revisions.reached(cursor_) == revision;
    };
    for (; bytes <= room_bytes && cursor_ - first < kMostEvents && is_within(); ++cursor_) {
      if (wants(cursor_)) {
        *least_ = revisions[cursor_].at();
        bytes += bytes_in(batch.events.emplace_back(watched_event(revisions, cursor_, *request_)));
      }
    }
    if (bytes > room_bytes || is_within()) {
      batch.events.resize(kept);
      *least_ = least;
      cursor_ = first;
      if (kept == 0) {
        cursor_ = std::min(revisions.first_from(revision + 1), watch_index_->published().events);
        batch.unread = std::make_shared<LongEvents>(revisions, request_, first, cursor_, least_);
      }
      return;
    }
  }
}

// Of the first event that has yet to be looked at.
crdt::Position Watch::next_change() const {
  const RevisionHorizon published = watch_index_->published();
  return cursor_ < published.events ? watch_index_->revisions().position(cursor_)
                                    : published.changes;
}

bool Watch::owes_conflicts() const {
  const ConflictLog& log = watch_index_->conflict_log();
  return request_->with_conflicts && next_conflict_ >= log.first() && next_conflict_ < log.size() &&
         log[next_conflict_].change < next_change();
}

// They follow the events so far, and show each key as those have left it.
void Watch::take_conflicts(std::size_t room_bytes, WatchBatch& batch) {
  const KeyReader& reader = watch_index_->revisions().reader();
  const ConflictLog& log = watch_index_->conflict_log();
  const RevisionHorizon horizon{watch_index_->published().revision, cursor_, next_change()};
  const std::size_t begin = next_conflict_;
  const std::uint64_t effort = reader.effort();
  std::set<crdt::KeyId> told;
  std::size_t bytes = 0;
  for (; owes_conflicts() && bytes <= std::min(room_bytes, kEnoughBytes) &&
         next_conflict_ - begin < kMaxExamined && reader.effort() - effort < 8 * kEnoughBytes;
       ++next_conflict_) {
    const ConflictLog::Entry& entry = log[next_conflict_];
    if (told.contains(entry.key) || !request_->range.contains(reader.key_of(entry.key))) {
      continue;
    }
    if (auto event = log.event_of(entry, horizon, {true, request_->with_hashes})) {
      told.insert(entry.key);
      bytes += bytes_in(batch.events.emplace_back(std::move(*event)).kv);
    }
  }
}

WatchBatch Watch::next(std::size_t room_bytes) {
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

  if (overlap_ && search_overlap()) {
    take_overlap(batch);
  }
  if (state_ == State::kEnded) {
    return batch;
  }
  if (!overlap_ && !batch.unread && !owes_conflicts()) {
    take_events(room_bytes, batch);
  }
  if (!overlap_ && !batch.unread && owes_conflicts()) {
    take_conflicts(room_bytes, batch);
  }
  if (cursor_ < published.events) {
    owed_ = revisions.reached(cursor_);
    batch.revision = owed_ - 1;
  } else if (!owes_conflicts()) {
    state_ = State::kIdle;
  }
  return batch;
}

WatchBatch Watch::next() {
  WatchBatch batch = next(SIZE_MAX);
  if (const std::shared_ptr<LongList<WatchEvent>> unread = std::move(batch.unread)) {
    Slice whole = Slice::unlimited();
    const Outcome<bool> ended = unread->read(whole, [&](WatchEvent&& event) {
      batch.events.push_back(std::move(event));
      return true;
    });
    check(ended && *ended, "events that have just been found are still there");
  }
  return batch;
}

crdt::Heads Watch::heads() {
  const RevisionIndex& revisions = watch_index_->revisions();
  const crdt::Graph& graph = revisions.reader().document().graph();
  if (overlap_ || state_ == State::kEnded || (ready() && cursor_ < revisions.first())) {
    return request_->from;
  }
  if (!ready() || (cursor_ == watch_index_->published().events && !owes_conflicts())) {
    return watch_index_->heads();
  }
  const crdt::Position end =
      owes_conflicts() ? watch_index_->conflict_log()[next_conflict_].change : next_change();
  if (stepped_ < graph.first()) {
    stepped_ = graph.first();
    stepped_heads_ = graph.at_cut().heads;
  }
  for (; stepped_ < end; ++stepped_) {
    graph.step(stepped_heads_, stepped_);
  }
  return stepped_heads_;
}

}  // namespace skerry::kv
