#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <string_view>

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

// The mean time of `most` steps, or of as many as fit in a second.
template <typename Step>
double nanoseconds_each(std::size_t most, const Step& step) {
  double time = 0;
  std::size_t done = 0;
  while (done < most && time < 1e9) {
    time += nanoseconds([&] {
      for (const std::size_t end = std::min(most, done + 1 + done / 8); done < end; ++done) {
        step(done);
      }
    });
  }
  return time / static_cast<double>(done);
}

inline void commit_put(crdt::Document& document, std::string_view key, std::string_view value) {
  crdt::Transaction transaction = document.begin();
  transaction.put(key, value);
  check(bool{transaction.commit()}, "a small commit succeeds");
}

inline void commit_puts(crdt::Document& document, Workload& workload, std::int64_t changes) {
  for (std::int64_t i = 0; i < changes; ++i) {
    commit_put(document, workload.next_key(), workload.next_value());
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
