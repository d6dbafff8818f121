#include "kv/watch.h"

#include <utility>

#include "kv/watchers.h"

namespace skerry::kv {

Watch::Watch(Watchers& watchers, WatchRequest request, std::function<void()> on_ready)
    : watchers_(&watchers),
      request_(std::move(request)),
      on_ready_(std::move(on_ready)),
      next_(request_.start == 0 ? watchers.published() + 1 : request_.start) {
  if (watchers.history().refuse(next_, watchers.published()) != Refusal::kFutureRevision) {
    state_ = State::kReady;
  }
  watchers.add(*this);
}

Watch::~Watch() { watchers_->remove(*this); }

bool Watch::caught_up() const {
  return state_ == State::kIdle && request_.start <= watchers_->published() + 1;
}

void Watch::wake(Revision revision) {
  next_ = revision;
  state_ = State::kReady;
  on_ready_();
}

bool Watch::wants(std::size_t event_index) const {
  const History& history = watchers_->history();
  const History::Event& event = history[event_index];
  return !(event.is_delete() ? request_.skip_deletes : request_.skip_puts) &&
         request_.range.contains(history.key(event));
}

WatchBatch Watch::next() {
  constexpr std::size_t kMaxBytes = std::size_t{256} << 10;
  constexpr std::size_t kEventOverhead = 64;
  constexpr std::size_t kMaxExamined = 16384;
  check(ready(), "a watch is pulled only when it is ready");
  const History& history = watchers_->history();
  WatchBatch batch{watchers_->published()};
  if (history.refuse(next_, batch.revision) == Refusal::kCompacted) {
    state_ = State::kEnded;
    batch.compacted = history.oldest();
    return batch;
  }

  const std::size_t begin = history.first_from(next_);
  const std::size_t end = history.first_from(batch.revision + 1);
  std::size_t bytes = 0;
  std::size_t index = begin;
  for (; index < end; ++index) {
    const History::Event& event = history[index];
    if ((bytes >= kMaxBytes || index - begin >= kMaxExamined) &&
        event.at() != history[index - 1].at()) {
      batch.revision = event.at() - 1;
      break;
    }
    if (!wants(index)) {
      continue;
    }
    WatchEvent& out = batch.events.emplace_back(WatchEvent{event.is_delete(), history.read(event)});
    bytes += kEventOverhead + out.kv.key.size() + out.kv.value.size();
    if (const History::Event* previous = request_.want_previous ? history.before(index) : nullptr) {
      bytes += out.previous.emplace(history.read(*previous)).value.size();
    }
  }
  next_ = batch.revision + 1;
  state_ = index == end ? State::kIdle : State::kReady;
  return batch;
}

}  // namespace skerry::kv
