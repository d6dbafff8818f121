#pragma once

#include <future>
#include <memory>
#include <thread>
#include <utility>

#include "net/io/loop.h"

namespace skerry::net {

// A loop that runs on a thread of its own for as long as this lives.
class LoopThread {
 public:
  ~LoopThread() { loop_->stop(); }

  Loop& loop() { return *loop_; }

  // Runs `job` on that thread, and waits for its result.
  template <typename Job>
  auto run(Job job) {
    auto task = std::make_shared<std::packaged_task<decltype(job())()>>(std::move(job));
    auto result = task->get_future();
    loop_->post([task] { (*task)(); });
    return result.get();
  }

 private:
  std::unique_ptr<Loop> loop_ = make_loop();
  std::jthread thread_{[this] { loop_->run(); }};
};

}  // namespace skerry::net
