#include "kv/sharing/turns.h"

#include <algorithm>

namespace skerry::kv {

void Turns::Job::soon() {
  if (!std::exchange(is_queued_, true)) {
    turns_->enqueue(*this);
  }
}

// Each of a client's jobs comes a turn after its last, and so behind one of every other client's.
void Turns::enqueue(Job& job) {
  std::uint64_t turn = turn_ + 1;
  if (job.client_) {
    std::uint64_t& last = last_turns_[job.client_.get()];
    turn = last = std::max(turn, last + 1);
  }
  queue_.push({turn, ++arrivals_, job.client_.get(), job.weak_from_this(),
               job.repeats_ ? job.shared_from_this() : nullptr});
  if (queue_.size() == 1 && on_queued_) {
    on_queued_();
  }
}

void Turns::repeat(std::shared_ptr<MemoryAccount> client, std::function<bool()> step) {
  if (!on_queued_) {
    while (!step()) {
    }
    return;
  }
  const std::shared_ptr<Job> made = job(std::move(client), [this, step = std::move(step)] {
    if (Job& own = *running_; !(own.client_ && own.client_->closed) && !step()) {
      own.soon();
    }
  });
  made->repeats_ = true;
  made->soon();
}

void Turns::take_next() {
  const std::shared_ptr<Job> job = queue_.top().job.lock();
  turn_ = queue_.top().turn;
  if (const auto last = last_turns_.find(queue_.top().client);
      last != last_turns_.end() && last->second == turn_) {
    last_turns_.erase(last);
  }
  queue_.pop();
  if (job) {
    job->is_queued_ = false;
    running_ = job.get();
    job->step_();
  }
}

}  // namespace skerry::kv
