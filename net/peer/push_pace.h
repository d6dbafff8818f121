#pragma once

#include <algorithm>
#include <chrono>
#include <utility>

#include "net/io/loop.h"

namespace skerry::net {

// Once a link has sent all that there was, it rests for a millisecond, but for a short burst. Each
// pack costs the peer a wake-up, a flush and an answer: twenty times what a lone put in it costs.
class PushPace {
 public:
  bool allows(Instant now) const { return now >= next_; }
  Instant next() const { return next_; }

  // False if a wait for next() has begun already.
  bool begin_wait() { return std::exchange(awaited_, next_) != next_; }

  void note_caught_up(Instant now) { next_ = std::clamp(next_, now - kBurst * kGap, now) + kGap; }

 private:
  static constexpr std::chrono::milliseconds kGap{1};
  static constexpr int kBurst = 4;

  Instant next_;
  Instant awaited_;
};

}  // namespace skerry::net
