#include "rpc/capnp/client/lease_holder.h"

#include <algorithm>
#include <cstdint>
#include <vector>

namespace skerry::rpc::native {

void LeaseHolder::hold(const kv::Lease& lease) {
  const std::scoped_lock lock(mutex_);
  const Clock::duration interval =
      std::chrono::milliseconds(std::min<std::int64_t>(lease.granted_seconds, 86400) * 1000 / 3);
  held_[lease.id] = {interval, Clock::now() + interval};
  if (!thread_.joinable()) {
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }
}

void LeaseHolder::release(kv::LeaseId id) {
  const std::scoped_lock lock(mutex_);
  held_.erase(id);
}

void LeaseHolder::run(const std::stop_token& stop) {
  for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(50))) {
    std::vector<kv::LeaseId> due;
    {
      const std::scoped_lock lock(mutex_);
      for (auto& [id, held] : held_) {
        if (held.due <= Clock::now()) {
          held.due = Clock::now() + held.interval;
          due.push_back(id);
        }
      }
    }
    for (const kv::LeaseId id : due) {
      if (!stop.stop_requested() && !refresh_(id)) {
        release(id);
      }
    }
  }
}

}  // namespace skerry::rpc::native
