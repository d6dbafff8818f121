#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <mutex>
#include <thread>
#include <utility>

#include "kv/api/records.h"

namespace skerry::rpc::native {

// Refreshes leases from a thread of its own, each three times in its life.
class LeaseHolder {
 public:
  // `refresh` returns false once the lease is gone.
  explicit LeaseHolder(std::function<bool(kv::LeaseId)> refresh) : refresh_(std::move(refresh)) {}

  void hold(const kv::Lease& lease);
  void release(kv::LeaseId id);

 private:
  using Clock = std::chrono::steady_clock;
  struct Held {
    Clock::duration interval;
    Clock::time_point due;
  };

  void run(const std::stop_token& stop);

  std::function<bool(kv::LeaseId)> refresh_;
  std::mutex mutex_;
  std::map<kv::LeaseId, Held> held_;
  std::jthread thread_;
};

}  // namespace skerry::rpc::native
