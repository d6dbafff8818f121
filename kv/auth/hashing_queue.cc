#include "kv/auth/hashing_queue.h"

#include <utility>

namespace skerry::kv {

bool HashingQueue::add(const Caller& caller, std::function<void()> work,
                       std::function<void()> done) {
  if (!places_.admits(caller)) {
    return false;
  }
  places_.add(caller.account, 1);
  // It is given up when the job starts, or is dropped because the client has gone.
  const std::shared_ptr<void> place(
      nullptr, [this, client = caller.account](void* /*none*/) { places_.remove(client, 1); });
  turns_.repeat(caller.account, [this, place, work = std::move(work), done = std::move(done)] {
    is_busy_ = true;
    environment_->offload(work, [this, done] {
      is_busy_ = false;
      done();
      start_next();
    });
    return true;
  });
  start_next();
  return true;
}

void HashingQueue::start_next() {
  while (!is_busy_ && turns_.has_next()) {
    turns_.take_next();
  }
}

}  // namespace skerry::kv
