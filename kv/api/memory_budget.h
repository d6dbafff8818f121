#pragma once

// Counts the memory that clients make a node hold, so that no client and no crowd can exhaust it.
//
// Replies are made only while there is room for them, so they slow their reader and refuse nobody.
// Input that has yet to be read refuses nobody either: it is bounded by the largest message, and
// the calls beside that message are not to blame for it. All else that a client piles up gets that
// client refused.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

namespace skerry::kv {

class MemoryAccount;

// Someone with a reply to make, who waits for room for as long as this lives.
struct RoomWait {
  std::shared_ptr<MemoryAccount> account;
  std::size_t bytes;
  std::function<void()> wake;  // Called once. It should only take note.
};

struct MemoryBudget {
  std::size_t each_bytes;
  std::size_t total_bytes;
  // It is overdrawn, or someone waits for room. Should only take note.
  std::function<void()> on_pressed;
  std::size_t held = 0;
  std::size_t output = 0;   // The part of that which is replies on their way out,
  std::size_t senders = 0;  // and the accounts that have some.
  std::vector<std::weak_ptr<RoomWait>> waits{};
};

// One connection's part.
class MemoryAccount : public std::enable_shared_from_this<MemoryAccount> {
 public:
  // A piece of a reply that is no larger never waits for other clients.
  static constexpr std::size_t kSmallBytes = std::size_t{16} << 10;
  // A reply that is larger is made as it is read.
  static constexpr std::size_t kLargeBytes = std::size_t{1} << 20;

  explicit MemoryAccount(std::shared_ptr<MemoryBudget> budget) : budget_(std::move(budget)) {}

  std::size_t held() const { return held_; }
  std::size_t output() const { return output_; }
  // Whether the client should be refused a request, which itself holds up to `own_bytes`.
  bool exhausted(std::size_t own_bytes = 0) const {
    return held_ - input_ > budget_->each_bytes + own_bytes || is_spare;
  }

  // The watches that a client opens stay, so they must leave room for its calls.
  bool has_room_for_watch() const {
    return !exhausted() && held_ - input_ - output_ <= budget_->each_bytes / 4 * 3;
  }

  // Whether so many bytes of a reply may be made now. A stream that `is_behind` with earlier ones
  // must leave room for the client's other streams.
  bool has_room(std::size_t bytes, bool is_behind = false) const {
    // The second half is for clients that read promptly, and for pieces that are small beside what
    // is left. So a crowd of slow readers keeps neither waiting.
    const std::size_t left = budget_->total_bytes - std::min(budget_->total_bytes, budget_->output);
    const bool plenty = left >= budget_->total_bytes / (is_heavy || output_ > kSmallBytes ? 2 : 4);
    if (plenty && !is_behind) {
      return output_ <= budget_->each_bytes / 4 * 3;
    }
    const std::size_t share = budget_->total_bytes / 4 / std::max<std::size_t>(budget_->senders, 1);
    return (plenty || bytes <= std::max(kSmallBytes, left / 128)) &&
           output_ <= std::max(kSmallBytes, std::min(share, budget_->each_bytes / 4));
  }
  // The largest reply that may be made now in one piece.
  std::size_t room() const {
    constexpr std::size_t kLeastBytes = 1024;
    if (has_room(kLargeBytes)) {
      return kLargeBytes;
    }
    return has_room(kSmallBytes) ? kSmallBytes : kLeastBytes;
  }
  [[nodiscard]] std::shared_ptr<RoomWait> await_room(std::size_t bytes,
                                                     std::function<void()> wake) {
    auto wait = std::make_shared<RoomWait>(RoomWait{shared_from_this(), bytes, std::move(wake)});
    budget_->waits.push_back(wait);
    if (budget_->waits.size() == 1) {
      budget_->on_pressed();
    }
    return wait;
  }

  // For telling a connection that is idle, or is not reading.
  std::uint64_t bytes_received = 0;
  std::function<std::uint64_t()> bytes_taken = [] { return 0; };  // May be a system call.
  std::size_t open_calls = 0;
  bool is_heavy = false;  // It has lately had replies waiting for a while.
  bool greeted = false;   // A whole request has come.
  // It came past the limit on connections, and gets only what is never refused.
  bool is_spare = false;
  bool closed = false;

 private:
  friend class Charge;

  std::shared_ptr<MemoryBudget> budget_;
  std::size_t held_ = 0;
  std::size_t input_ = 0;
  std::size_t output_ = 0;
};

// An amount on an account, for as long as this lives. Without an account it does nothing.
class Charge {
 public:
  enum class For : std::uint8_t {
    kBuffer,
    kInput,   // A connection's buffer for what it has received.
    kCall,    // Whose request has come.
    kOutput,  // Which needs only a reading client to go.
  };

  explicit Charge(std::shared_ptr<MemoryAccount> account = nullptr, std::size_t bytes = 0,
                  For what = For::kBuffer)
      : account_(std::move(account)), what_(what) {
    if (account_ && what_ == For::kCall) {
      ++account_->open_calls;
      account_->greeted = true;
    }
    set(bytes);
  }
  Charge(Charge&&) noexcept = default;
  Charge& operator=(Charge other) noexcept {
    std::swap(account_, other.account_);
    std::swap(bytes_, other.bytes_);
    std::swap(what_, other.what_);
    return *this;
  }
  ~Charge() {
    set(0);
    if (account_ && what_ == For::kCall) {
      --account_->open_calls;
    }
  }

  void set(std::size_t bytes) {
    if (!account_ || bytes == bytes_) {
      return;
    }
    MemoryBudget& budget = *account_->budget_;
    const std::size_t before = std::exchange(bytes_, bytes);
    account_->held_ += bytes - before;
    budget.held += bytes - before;
    if (what_ == For::kInput) {
      account_->input_ += bytes - before;
    } else if (what_ == For::kOutput) {
      budget.senders -= account_->output_ > 0 ? 1U : 0U;
      account_->output_ += bytes - before;
      budget.senders += account_->output_ > 0 ? 1U : 0U;
      budget.output += bytes - before;
    }
    if (bytes > before && budget.held > budget.total_bytes) {
      budget.on_pressed();
    }
  }

  std::size_t bytes() const { return bytes_; }
  const std::shared_ptr<MemoryAccount>& account() const { return account_; }

 private:
  std::shared_ptr<MemoryAccount> account_;
  std::size_t bytes_ = 0;
  For what_;
};

}  // namespace skerry::kv
