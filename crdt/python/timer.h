#pragma once

#include <thread>

#include "crdt/base/stages.h"

namespace skerry::crdt::python {

// A StageTimer that is started and stopped, in any order and from any thread. It is given the
// engine's calls one by one, so the interpreter's time between them is in no stage.
class Timer {
 public:
  Timer() = default;
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { stop(); }

  // Returns false if it is running already.
  bool start();
  void stop();
  const StageTimer& stages() const { return stages_; }

  // Runs `work`, and adds it to the running timer that this thread started last, if there is one.
  template <typename Work>
  static auto measure(const Work& work) {
    Timer* const timer = of_this_thread();
    return timer != nullptr ? timer->stages_.measure(work) : work();
  }

 private:
  static Timer* of_this_thread();

  StageTimer stages_;
  std::thread::id thread_;
};

}  // namespace skerry::crdt::python
