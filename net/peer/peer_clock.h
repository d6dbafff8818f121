#pragma once

#include <chrono>
#include <optional>

#include "net/io/loop.h"

namespace skerry::net {

// The wall clocks at the two ends of one link. Each is kept as its offset from this node's steady
// clock, so a jump at this end shows at once, and the other end need only speak of its own jumps.
class PeerClock {
 public:
  explicit PeerClock(const Loop& loop) : loop_(&loop) {}

  // This node's reading, if the peer should be sent it now.
  std::optional<kv::WallTime> poll() {
    constexpr Duration kJump{100};
    constexpr Duration kInterval = std::chrono::seconds(30);
    const Duration offset = offset_of(loop_->wall_time());
    if (told_at_ && loop_->now() - *told_at_ < kInterval &&
        std::chrono::abs(offset - told_offset_) < kJump) {
      return std::nullopt;
    }
    told_at_ = loop_->now();
    told_offset_ = offset;
    return loop_->wall_time();
  }
  void receive(kv::WallTime reading) { peer_offset_ = offset_of(reading); }

  // How far the peer's clock is ahead, less the time that its reading took to arrive.
  std::optional<Duration> skew() const {
    return peer_offset_ ? std::optional(*peer_offset_ - offset_of(loop_->wall_time()))
                        : std::nullopt;
  }

 private:
  Duration offset_of(kv::WallTime reading) const {
    return std::chrono::floor<Duration>(reading.time_since_epoch()) -
           std::chrono::floor<Duration>(loop_->now().time_since_epoch());
  }

  const Loop* loop_;
  std::optional<Instant> told_at_;
  Duration told_offset_{};
  std::optional<Duration> peer_offset_;
};

}  // namespace skerry::net
