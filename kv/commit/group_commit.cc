#include "kv/commit/group_commit.h"

#include <utility>

namespace skerry::kv {

void GroupCommit::wait(Waiter waiter) {
  if (failed_) {
    waiter(false);
  } else if (has_unsaved()) {
    gathering_.waiters.push_back(std::move(waiter));
  } else if (flushing_) {
    in_flight_.waiters.push_back(std::move(waiter));
  } else {
    waiter(true);
  }
}

std::string_view GroupCommit::begin_flush() {
  check(can_flush(), "one record is written at a time");
  flushing_ = true;
  promised_ = false;
  plain_puts_ = 0;
  std::swap(gathering_, in_flight_);
  return in_flight_.entries.view();
}

void GroupCommit::end_flush(bool durable) {
  failed_ = !durable;
  // A waiter may wait again, and so add to the list that is being called.
  const auto release = [durable](std::vector<Waiter>& waiters) {
    for (std::size_t next = 0; next < waiters.size();) {
      std::exchange(waiters[next++], nullptr)(durable);
    }
    waiters.clear();
  };
  release(in_flight_.waiters);
  if (failed_) {
    release(gathering_.waiters);
  }
  constexpr std::size_t kKeptBytes = std::size_t{4} << 20;
  if (in_flight_.entries.size() > kKeptBytes) {
    in_flight_.entries.take();
  }
  in_flight_.entries.clear();
  flushing_ = false;
}

}  // namespace skerry::kv
