#pragma once

#include <chrono>
#include <cstdint>
#include <fstream>

#include "bench/workload.h"
#include "crdt/document.h"

namespace skerry::bench {

// What the engine experiments share. Each takes one sample in one iteration, and reports counters
// under the names that bench/rivals has for them.

inline constexpr std::int64_t kPuts = 10'000;

template <typename Work>
double nanoseconds(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
}

inline void commit_puts(crdt::Document& document, Workload& workload, std::int64_t changes) {
  for (std::int64_t i = 0; i < changes; ++i) {
    crdt::Transaction transaction = document.begin();
    transaction.put(workload.next_key(), workload.next_value());
    check(bool{transaction.commit()}, "a small commit succeeds");
  }
}

inline double resident_bytes() {
  double mapped = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * 4096;
}

// Of this process so far.
std::uint64_t allocations();

}  // namespace skerry::bench
