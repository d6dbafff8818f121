#pragma once

#include <condition_variable>
#include <cstddef>
#include <mutex>

namespace skerry::rpc::native {

// Bounds the calls that nobody waits for, so that the node never refuses them as too many.
class SendWindow {
 public:
  // Blocks until there is room.
  void enter(std::size_t bytes) {
    std::unique_lock lock(mutex_);
    left_.wait(lock, [this] { return calls_ < kMostCalls && bytes_ < kMostBytes; });
    ++calls_;
    bytes_ += bytes;
  }

  void leave(std::size_t bytes) {
    const std::scoped_lock lock(mutex_);
    --calls_;
    bytes_ -= bytes;
    left_.notify_all();
  }

  void await_empty() {
    std::unique_lock lock(mutex_);
    left_.wait(lock, [this] { return calls_ == 0; });
  }

 private:
  static constexpr std::size_t kMostCalls = 1024;
  static constexpr std::size_t kMostBytes = std::size_t{8} << 20;

  std::mutex mutex_;
  std::condition_variable left_;
  std::size_t calls_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace skerry::rpc::native
