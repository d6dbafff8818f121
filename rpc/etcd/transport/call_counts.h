#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <ctime>

#include "rpc/etcd/transport/duration_histogram.h"

namespace skerry::rpc::etcd {

// What the calls of one method have done, over gRPC and the gateway together.
struct CallCounts {
  static constexpr std::size_t kCodes = 17;

  // Each call must be ended once, with what this returns: monitors take the difference of the two
  // counts for the streams that are open.
  std::chrono::nanoseconds begin() {
    ++started;
    return now();
  }
  void end(std::size_t code, std::chrono::nanoseconds began) {
    ++handled[code];
    durations.observe(now() - began);
  }

  std::uint64_t started = 0;
  std::array<std::uint64_t, kCodes> handled{};  // By gRPC's status code.
  std::uint64_t received_bytes = 0;
  std::uint64_t sent_bytes = 0;
  DurationHistogram durations{std::chrono::milliseconds(10)};

 private:
  // As of the kernel's last tick, which is at most the first bucket ago. That is a read of memory,
  // where the exact clock can be a system call.
  static std::chrono::nanoseconds now() {
    timespec time{};
    ::clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  }
};

}  // namespace skerry::rpc::etcd
