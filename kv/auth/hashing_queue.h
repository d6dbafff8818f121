#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "kv/options.h"
#include "kv/sharing/shared_limit.h"
#include "kv/sharing/turns.h"

namespace skerry::kv {

// Passwords on their way through bcrypt, which takes tens of milliseconds on another thread. They
// go one at a time, and clients take turns.
class HashingQueue {
 public:
  explicit HashingQueue(const Environment& environment) : environment_(&environment) {}

  // As Environment::offload. False if too many are waiting.
  bool add(const Caller& caller, std::function<void()> work, std::function<void()> done);

 private:
  static constexpr std::size_t kMaxWaiting = 64;

  void start_next();

  const Environment* environment_;
  SharedLimit places_{kMaxWaiting};
  Turns turns_{[] {}};
  bool is_busy_ = false;
};

}  // namespace skerry::kv
