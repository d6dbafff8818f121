#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <utility>

#include "net/io/loop.h"
#include "net/io/stand_in.h"

namespace skerry::net {

// Runs jobs on the loop's own thread while they come often and have been quick, and otherwise on
// `thread`. Each slow one must be made up for by many quick ones, so a disk that is slow more than
// very seldom never holds up the loop.
class QuickWorker final : public Worker {
 public:
  QuickWorker(StandIn& stand_in, std::unique_ptr<Worker> thread)
      : stand_in_(&stand_in), thread_(std::move(thread)) {}
  ~QuickWorker() override { stand_in_->finish(); }

  void run(std::function<void()> job) override {
    const Clock::time_point now = Clock::now();
    const bool is_busy = now - std::exchange(last_given_, now) < StandIn::kPatience;
    // To keep them in order, a job follows any that is unfinished.
    if (unfinished_++ == 0) {
      runs_in_place_ = is_busy && quick_ones_owed_ == 0;
    }
    auto timed = [this, job = std::move(job)] {
      const Clock::time_point began = Clock::now();
      job();
      note(Clock::now() - began);
      --unfinished_;
    };
    runs_in_place_ ? stand_in_->add(std::move(timed)) : thread_->run(std::move(timed));
  }

 private:
  using Clock = StandIn::Clock;
  static constexpr std::chrono::microseconds kQuick{100};
  static constexpr unsigned kOwedAtFirst = 16;
  static constexpr unsigned kOwedForSlow = 128;
  static constexpr unsigned kMostOwed = 1024;

  void note(Clock::duration took) {
    const unsigned owed = quick_ones_owed_;
    if (took < kQuick) {
      quick_ones_owed_ = owed > 0 ? owed - 1 : 0;
    } else {
      quick_ones_owed_ = std::min(owed + kOwedForSlow, kMostOwed);
    }
  }

  StandIn* stand_in_;
  Clock::time_point last_given_;
  bool runs_in_place_ = false;
  std::atomic<unsigned> unfinished_ = 0;
  std::atomic<unsigned> quick_ones_owed_ = kOwedAtFirst;
  std::unique_ptr<Worker> thread_;  // Last, since its end waits for jobs that use the rest.
};

}  // namespace skerry::net
