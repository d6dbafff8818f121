#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

namespace skerry::net {

// Lets a loop's own thread run jobs that may block. If one does, a second thread runs the loop
// until it is over. The two never run it together, so what is for the loop's thread needs no lock.
//
// To hand a flush to another thread and back takes two switches of thread and six system calls,
// which is two fifths of the cost of a lone put. Being ready to stand in takes one wake-up in each
// kPatience.
class StandIn {
 public:
  using Clock = std::chrono::steady_clock;
  // The longest that a job holds up the loop. A client's turn may take as long.
  static constexpr std::chrono::milliseconds kPatience{2};

  class Host {
   public:
    virtual ~Host() = default;
    // Runs the loop on the second thread, unless or until it is interrupted.
    virtual void stand_in() = 0;
    // From any thread. It lasts until resume().
    virtual void interrupt() = 0;
    virtual void resume() = 0;
  };

  explicit StandIn(Host& host) : host_(&host) {}
  ~StandIn();

  // These two are for whichever thread is running the loop.
  // Interrupts the loop, if that is needed for work() to be called.
  void add(std::function<void()> job);
  // Returns once all that have been added are done.
  void finish();

  // For the loop's own thread, while it is not running the loop. Does the jobs, in order.
  void work();

 private:
  void watch();

  Host* host_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  std::optional<Clock::time_point> working_since_;
  bool has_worked_ = false;  // Since the second thread last looked.
  bool is_asleep_ = false;
  bool is_standing_in_ = false;
  bool is_ending_ = false;
  std::thread thread_{[this] { watch(); }};
};

}  // namespace skerry::net
