#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <optional>

namespace skerry::crdt {

// How many bytes may be on their way to a peer: what the link carries in about a second beyond its
// own delay. So little waits behind them, and little is lost when the link drops.
class Window {
 public:
  using Duration = std::chrono::milliseconds;

  static constexpr std::size_t kLeastBytes = 2048;

  // It starts small if it `adapts`, and otherwise stays at `most`.
  Window(std::size_t most, bool adapts)
      : most_(most), bytes_(adapts ? std::min(most, 2 * kLeastBytes) : most), adapts_(adapts) {}

  std::size_t bytes() const { return bytes_; }
  // For one message.
  std::size_t share() const { return adapts_ ? bytes_ / 4 + 1 : bytes_; }

  // For the next connection, if this one ends in the middle of sending. Much less if nothing has
  // got through, since the link may now be another.
  std::size_t bytes_for_next() const { return has_carried_ ? bytes_ / 2 : bytes_ / 8; }
  void start_at(std::size_t bytes) { bytes_ = std::min(std::max(bytes, bytes_), most_); }

  // `held_back` says that a larger window would have sent more meanwhile.
  void on_acknowledged(std::size_t bytes, Duration after, bool held_back) {
    constexpr Duration kPrompt{100};
    constexpr Duration kEasy{500};
    constexpr Duration kLate{1500};
    if (!adapts_) {
      return;
    }
    has_carried_ |= 8 * bytes >= share();
    least_delay_ = std::min(least_delay_.value_or(after), after);
    const Duration queued = after - *least_delay_;
    if (queued > kLate) {
      bytes_ = std::max(kLeastBytes, bytes_ - std::min(bytes, bytes_) / 2);
    } else if (queued <= kEasy && held_back) {
      bytes_ += std::min(bytes, bytes_) * (queued <= kPrompt ? 3 : 1);
    }
    bytes_ = std::min(bytes_, most_);
  }

 private:
  std::size_t most_;
  std::size_t bytes_;
  bool adapts_;
  bool has_carried_ = false;
  std::optional<Duration> least_delay_;
};

}  // namespace skerry::crdt
