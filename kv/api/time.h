#pragma once

#include <chrono>

namespace skerry::kv {

using Duration = std::chrono::milliseconds;
using Instant = std::chrono::steady_clock::time_point;
// By the calendar. It outlasts a restart, and may be wrong or jump.
using WallTime = std::chrono::sys_time<std::chrono::microseconds>;

inline WallTime system_time() {
  return std::chrono::floor<WallTime::duration>(std::chrono::system_clock::now());
}

}  // namespace skerry::kv
