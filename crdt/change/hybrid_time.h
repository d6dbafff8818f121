#pragma once

// Hybrid logical time. A writer that has a clock gives a change the greater of its Lamport time and
// the clock's reading, so of two concurrent puts the later wins. It is still a Lamport clock: a
// change is later than all that it follows, whatever any clock says.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>

namespace skerry::crdt {

using WallMillis = std::chrono::sys_time<std::chrono::milliseconds>;
using WallClock = std::function<WallMillis()>;

// Below the milliseconds lies a count, so that a busy writer's times step by one and pack small.
inline constexpr unsigned kCountBits = 10;
// No clock takes time further, about the year 19,800, so there is always room to count on.
inline constexpr std::uint64_t kMaxClockTime = std::uint64_t{1} << 59;

inline std::uint64_t time_at(WallMillis wall) {
  constexpr auto kMaxMillis = static_cast<std::int64_t>(kMaxClockTime >> kCountBits);
  return static_cast<std::uint64_t>(
             std::clamp<std::int64_t>(wall.time_since_epoch().count(), 0, kMaxMillis))
         << kCountBits;
}

// None for a time so small that it is only a count of changes.
inline std::optional<WallMillis> wall_time_of(std::uint64_t time) {
  constexpr std::uint64_t kMostChanges = std::uint64_t{1} << 40;
  if (time < kMostChanges) {
    return std::nullopt;
  }
  return WallMillis(std::chrono::milliseconds(time >> kCountBits));
}

}  // namespace skerry::crdt
