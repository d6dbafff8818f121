#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "net/io/loop.h"

namespace skerry::net {

// A thread for slow work, which reports back on the loop. Its destructor waits for the work, and
// drops the reports.
class BackgroundThread {
 public:
  explicit BackgroundThread(Loop& loop) : BackgroundThread(loop, loop.worker()) {}
  BackgroundThread(Loop& loop, std::unique_ptr<Worker> worker)
      : loop_(&loop), worker_(std::move(worker)) {}

  void run(std::function<void()> work) { worker_->run(std::move(work)); }

  // `done` is given what `work` returns.
  template <typename Work, typename Done>
  void run(Work work, Done done) {
    worker_->run([loop = loop_, alive = std::weak_ptr(alive_), work = std::move(work),
                  done = std::move(done)]() mutable {
      loop->post([alive, done = std::move(done), result = work()] {
        if (!alive.expired()) {
          done(result);
        }
      });
    });
  }

 private:
  Loop* loop_;
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
  std::unique_ptr<Worker> worker_;
};

}  // namespace skerry::net
