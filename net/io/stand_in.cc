#include "net/io/stand_in.h"

#include <utility>

namespace skerry::net {

StandIn::~StandIn() {
  {
    const std::scoped_lock lock(mutex_);
    is_ending_ = true;
  }
  changed_.notify_all();
  thread_.join();
}

void StandIn::add(std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  jobs_.push_back(std::move(job));
  if (!is_standing_in_) {
    host_->interrupt();
  }
}

void StandIn::finish() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return !working_since_; });
  const std::deque<std::function<void()>> left = std::exchange(jobs_, {});
  lock.unlock();
  for (const std::function<void()>& job : left) {
    job();
  }
}

void StandIn::work() {
  std::unique_lock lock(mutex_);
  while (!jobs_.empty()) {
    working_since_ = Clock::now();
    has_worked_ = true;
    if (std::exchange(is_asleep_, false)) {
      changed_.notify_all();
    }
    while (!jobs_.empty()) {
      std::function<void()> job = std::move(jobs_.front());
      jobs_.pop_front();
      lock.unlock();
      std::exchange(job, nullptr)();
      lock.lock();
    }
    working_since_.reset();
    // The stand-in may add one more before it stops.
    if (is_standing_in_) {
      host_->interrupt();
      changed_.notify_all();
      changed_.wait(lock, [this] { return !is_standing_in_; });
      host_->resume();
    }
  }
}

void StandIn::watch() {
  std::unique_lock lock(mutex_);
  while (!is_ending_) {
    const Clock::time_point now = Clock::now();
    if (working_since_ && now >= *working_since_ + kPatience) {
      is_standing_in_ = true;
      lock.unlock();
      host_->stand_in();
      lock.lock();
      is_standing_in_ = false;
      changed_.notify_all();
      changed_.wait_for(lock, kPatience);
    } else if (std::exchange(has_worked_, false) || working_since_) {
      changed_.wait_until(lock, working_since_.value_or(now) + kPatience);
    } else {
      is_asleep_ = true;
      changed_.wait(lock, [this] { return !is_asleep_ || is_ending_; });
    }
  }
}

}  // namespace skerry::net
