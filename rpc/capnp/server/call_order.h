#pragma once

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <utility>

#include "kv/store.h"

namespace skerry::rpc::native {

// Has the calls of one connection take effect in order, though some take many turns over it.
class CallOrder {
 public:
  CallOrder(kv::Store& store, std::shared_ptr<kv::MemoryAccount> account)
      : next_(store.turns().job(std::move(account), [this] { run_next(); })) {}

  bool is_free() const { return !is_held_ && waiting_.empty(); }

  // Calls `go` at once, unless an earlier call has yet to take effect.
  template <typename Go>
  void run(Go go) {
    if (is_free()) [[likely]] {
      go();
    } else if (next_) {
      waiting_.emplace_back(std::move(go));
    }
  }
  // For the call that is running: later ones wait from hold() until release().
  void hold() { is_held_ = true; }
  void release() {
    is_held_ = false;
    if (next_ && !waiting_.empty()) {
      next_->soon();
    }
  }
  // Drops those that wait.
  void close() {
    next_.reset();
    waiting_.clear();
  }

  // A read waits for the disk only if it must, to come after this connection's own writes.
  kv::Store::Order begin_request() {
    return unanswered_++ > 0 ? kv::Store::Order::kAfterWrites : kv::Store::Order::kAnyTime;
  }
  bool has_unanswered() const { return unanswered_ > 0; }
  void end_request() { --unanswered_; }

 private:
  void run_next() {
    if (is_held_ || waiting_.empty()) {
      return;
    }
    const std::function<void()> go = std::move(waiting_.front());
    waiting_.pop_front();
    go();
    if (!is_held_) {
      release();
    }
  }

  std::shared_ptr<kv::Turns::Job> next_;
  std::deque<std::function<void()>> waiting_;
  bool is_held_ = false;
  std::size_t unanswered_ = 0;
};

}  // namespace skerry::rpc::native
