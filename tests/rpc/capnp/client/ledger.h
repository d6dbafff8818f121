#pragma once

// All that the threads of the endurance test were told, to be judged once they have ended. It
// cannot be judged sooner: the thread that is told of a lost write may be slower to note that than
// another is to miss the write.

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "rpc/capnp/client/client.h"

namespace skerry::test {

// Any thread may note calls. One notes rollbacks and asks about them, and judges at the end.
class Ledger {
 public:
  using Moment = std::uint64_t;  // Of two, the greater was taken later.
  using Keys = std::set<std::string>;

  struct Span {
    Moment begin = 0;
    Moment end = 0;

    bool meets(const Span& other) const { return begin < other.end && other.begin < end; }
  };

  Moment now() { return ++clock_; }

  template <typename T>
  void note_call(Moment begin, const Client::Outcome<T>& outcome) {
    if (outcome) {
      return;
    }
    const Client::Failure& failure = outcome.error();
    EXPECT_TRUE(is_possible(failure)) << int{failure.code} << ": " << failure.message;
    if (failure.code == Client::Failure::kBehind) {
      const std::scoped_lock lock(mutex_);
      told_behind_.push_back({begin, now()});
    }
  }

  // Of a key that is written this once. Returns whether the client has said that it was made.
  template <typename T>
  bool note_write(const std::string& key, Moment begin, const Client::Outcome<T>& outcome) {
    note_call(begin, outcome);
    const kv::WriteEffect effect = outcome ? kv::WriteEffect::kMade : outcome.error().effect;
    const std::scoped_lock lock(mutex_);
    writes_[key] = {{begin, now()}, effect};
    return effect == kv::WriteEffect::kMade;
  }

  // A read did not find a key that had been made before it began.
  void note_miss(const std::string& key) {
    const std::scoped_lock lock(mutex_);
    misses_.emplace_back(key, now());
  }

  // A node has been taken back to how it stood at `since`.
  void note_rollback(Moment since) {
    const std::scoped_lock lock(mutex_);
    rollbacks_.push_back({since, now()});
  }

  std::size_t rollbacks() const { return rollbacks_.size(); }
  bool may_be_rolled_back(const Span& written) const { return any_meets(rollbacks_, written); }
  std::size_t count(kv::WriteEffect effect) const {
    return static_cast<std::size_t>(std::ranges::count_if(
        writes_, [&](const auto& write) { return write.second.effect == effect; }));
  }

  // `keys` are those that the nodes have in the end.
  void expect_true_effects(const Keys& keys) const {
    for (const auto& [key, write] : writes_) {
      if (keys.contains(key)) {
        EXPECT_NE(write.effect, kv::WriteEffect::kNotMade) << key << " is there";
      } else if (write.effect == kv::WriteEffect::kMade) {
        EXPECT_TRUE(may_be_rolled_back(write.span)) << key << " is lost without cause";
        EXPECT_TRUE(any_meets(told_behind_, {write.span.begin, UINT64_MAX}))
            << key << " is lost, and nobody was told";
      }
    }
  }

  void expect_own_writes_read() const {
    for (const auto& [key, missed] : misses_) {
      EXPECT_TRUE(any_meets(told_behind_, {writes_.at(key).span.begin, missed}))
          << key << " was not read back, and nobody was told";
    }
  }

  // A node without peers falls behind only by a restore. Calls that are made at once may all be
  // told of one, but those made one after another may not.
  void expect_told_once_for_each_rollback() const {
    std::size_t times = 0;
    Moment told = 0;
    for (const Span& call : told_behind_) {
      if (call.begin > told) {
        told = call.end;
        ++times;
      }
    }
    EXPECT_LE(times, rollbacks_.size());
  }

  // `keys` are all that a watch of `prefix` has shown since its last listing. A write follows from
  // all that the client had made before it, so the watch cannot have shown it without those.
  void expect_no_gap(const Keys& keys, const std::string& prefix) const {
    Span last;
    for (const std::string& key : keys) {
      if (const auto write = writes_.find(key); write != writes_.end()) {
        EXPECT_NE(write->second.effect, kv::WriteEffect::kNotMade) << "a watch has shown " << key;
        last = std::ranges::max(last, write->second.span, {}, &Span::begin);
      }
    }
    for (const auto& [key, write] : writes_) {
      if (write.effect == kv::WriteEffect::kMade && write.span.end < last.begin &&
          key.starts_with(prefix) && !keys.contains(key)) {
        ASSERT_TRUE(any_meets(told_behind_, {write.span.begin, last.end}))
            << "a watch has missed " << key;
      }
    }
  }

 private:
  struct Write {
    Span span;
    kv::WriteEffect effect;
  };

  static bool any_meets(const std::vector<Span>& spans, const Span& span) {
    return std::ranges::any_of(spans, [&](const Span& any) { return any.meets(span); });
  }

  static bool is_possible(const Client::Failure& failure) {
    switch (failure.code) {
      case Client::Failure::kUnreachable:
      case Client::Failure::kUnavailable:
      case Client::Failure::kBehind:
      case Client::Failure::kNotFound:  // Its lease.
        return failure.effect != kv::WriteEffect::kMade;
      case Client::Failure::kTimedOut:  // For its copies.
        return failure.effect == kv::WriteEffect::kMade && !failure.heads.empty();
      default:
        return false;
    }
  }

  std::atomic<Moment> clock_ = 0;
  std::mutex mutex_;
  std::map<std::string, Write> writes_;
  std::vector<Span> told_behind_;  // In the order of their ends.
  std::vector<Span> rollbacks_;
  std::vector<std::pair<std::string, Moment>> misses_;
};

}  // namespace skerry::test
