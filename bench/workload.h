#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <random>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::bench {

// Puts of 18-byte keys and 32 random bytes, as in the paper. Making one costs a few nanoseconds.
class Workload {
 public:
  static constexpr std::size_t kKeyBytes = 18;
  static constexpr std::size_t kValueBytes = 32;

  explicit Workload(std::size_t keys) : keys_(keys) {
    names_.reserve(keys * kKeyBytes);
    std::mt19937_64 random(1);
    for (std::size_t i = 0; i < keys; ++i) {
      names_ += "user" + std::to_string(10'000'000'000'000 + random() % 90'000'000'000'000);
    }
  }

  std::string_view key(std::size_t index) const { return {&names_[index * kKeyBytes], kKeyBytes}; }

  // The keys come in turn, which is in no order of their bytes.
  std::string_view next_key() {
    next_ = next_ + 1 == keys_ ? 0 : next_ + 1;
    return key(next_);
  }

  // Indexes of keys, where that of rank r has the weight 1 / r^skew.
  std::vector<std::size_t> pick_keys(std::size_t count, double skew) const {
    std::discrete_distribution<std::size_t> ranks(
        keys_, 0.5, static_cast<double>(keys_) + 0.5,
        [&](double rank) { return std::pow(rank, -skew); });
    std::mt19937_64 random(1);
    std::vector<std::size_t> picked(count);
    std::ranges::generate(picked, [&] { return ranks(random); });
    return picked;
  }

  // Valid until the next call.
  std::string_view next_value() {
    for (std::size_t at = 0; at < kValueBytes; at += sizeof state_) {
      state_ = state_ * 0xd1342543de82ef95 + 1;
      const std::uint64_t mixed = state_ ^ state_ >> 32;
      std::memcpy(&value_[at], &mixed, sizeof mixed);
    }
    return value_;
  }

 private:
  std::size_t keys_;
  std::string names_;
  std::size_t next_ = 0;
  std::uint64_t state_ = 1;
  std::string value_ = std::string(kValueBytes, '\0');
};

}  // namespace skerry::bench
