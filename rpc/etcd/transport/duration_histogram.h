#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace skerry::rpc::etcd {

// Counts durations in buckets whose bounds double. The last bucket has no bound. It takes no lock
// and allocates nothing, so that every call can afford it.
class DurationHistogram {
 public:
  static constexpr std::size_t kBuckets = 18;

  explicit DurationHistogram(std::chrono::nanoseconds first_bound) : first_bound_(first_bound) {}

  void observe(std::chrono::nanoseconds took) {
    std::size_t bucket = 0;
    while (bucket + 1 < kBuckets && took > bound(bucket)) {
      ++bucket;
    }
    ++counts_[bucket];
    sum_ += took;
  }

  std::chrono::nanoseconds bound(std::size_t bucket) const { return first_bound_ * (1 << bucket); }
  std::uint64_t count(std::size_t bucket) const { return counts_[bucket]; }
  std::chrono::duration<double> sum() const { return sum_; }

 private:
  std::chrono::nanoseconds first_bound_;
  std::chrono::duration<double, std::nano> sum_{};
  std::array<std::uint64_t, kBuckets> counts_{};
};

}  // namespace skerry::rpc::etcd
