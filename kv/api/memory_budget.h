#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>

namespace skerry::kv {

// Counts the memory that clients make a node hold, so that no client and no crowd can exhaust it.

struct MemoryBudget {
  std::size_t each_bytes;
  std::size_t total_bytes;
  std::function<void()> on_overdrawn;  // Should only take note.
  std::size_t held = 0;
};

// One connection's part.
class MemoryAccount {
 public:
  explicit MemoryAccount(std::shared_ptr<MemoryBudget> budget) : budget_(std::move(budget)) {}

  std::size_t held() const { return held_; }
  // Whether the client should be refused what it asks next. When all together hold too much, only
  // those that hold next to nothing are served, and beyond that nobody is.
  bool exhausted() const {
    constexpr std::size_t kNextToNothing = std::size_t{256} << 10;
    return held_ > budget_->each_bytes ||
           (budget_->held > budget_->total_bytes &&
            (held_ > kNextToNothing || budget_->held / 3 > budget_->total_bytes / 2));
  }

  // For telling an idle connection.
  std::uint64_t bytes_received = 0;
  std::size_t open_calls = 0;

 private:
  friend class Charge;

  std::shared_ptr<MemoryBudget> budget_;
  std::size_t held_ = 0;
};

// An amount on an account, for as long as this lives. Without an account it does nothing.
class Charge {
 public:
  enum class For : std::uint8_t { kBuffer, kCall };

  explicit Charge(std::shared_ptr<MemoryAccount> account = nullptr, std::size_t bytes = 0,
                  For what = For::kBuffer)
      : account_(std::move(account)), is_call_(what == For::kCall) {
    if (account_ && is_call_) {
      ++account_->open_calls;
    }
    set(bytes);
  }
  Charge(Charge&&) noexcept = default;
  Charge& operator=(Charge other) noexcept {
    std::swap(account_, other.account_);
    std::swap(bytes_, other.bytes_);
    std::swap(is_call_, other.is_call_);
    return *this;
  }
  ~Charge() {
    set(0);
    if (account_ && is_call_) {
      --account_->open_calls;
    }
  }

  void set(std::size_t bytes) {
    if (!account_) {
      return;
    }
    MemoryBudget& budget = *account_->budget_;
    const std::size_t before = std::exchange(bytes_, bytes);
    account_->held_ += bytes - before;
    budget.held += bytes - before;
    if (bytes > before && budget.held > budget.total_bytes) {
      budget.on_overdrawn();
    }
  }

  const std::shared_ptr<MemoryAccount>& account() const { return account_; }

 private:
  std::shared_ptr<MemoryAccount> account_;
  std::size_t bytes_ = 0;
  bool is_call_;
};

}  // namespace skerry::kv
