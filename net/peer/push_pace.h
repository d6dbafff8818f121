#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <utility>

#include "net/io/loop.h"

namespace skerry::net {

// Spaces the small packs of one link a millisecond apart, after a short burst. Each costs the peer
// a wake-up, a flush and an answer, which for a lone put was twenty times what the put itself
// costs.
class PushPace {
 public:
  bool allows(Instant now) const { return now >= next_; }
  Instant next() const { return next_; }

  // False if a wait for next() has begun already.
  bool begin_wait() { return std::exchange(awaited_, next_) != next_; }

  void note(Instant now, std::size_t pack_bytes) {
    if (pack_bytes > 0 && pack_bytes < kSmallPackBytes) {
      next_ = std::clamp(next_, now - kBurst * kGap, now) + kGap;
    }
  }

 private:
  static constexpr std::chrono::milliseconds kGap{1};
  static constexpr int kBurst = 4;
  static constexpr std::size_t kSmallPackBytes = std::size_t{16} << 10;

  Instant next_;
  Instant awaited_;
};

}  // namespace skerry::net
