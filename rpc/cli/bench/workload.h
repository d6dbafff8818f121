#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

namespace skerry::cli {

// What `skerry bench` asks of a store, and when.

struct Operation {
  enum Kind : std::uint8_t { kRead, kUpdate, kInsert, kScan, kReadModifyWrite, kDelete, kNothing };

  Kind kind = kRead;
  std::string key;
  std::size_t size = 0;            // Of the value to put, or the keys to scan.
  std::chrono::nanoseconds due{};  // From the start.
};

// None at the end.
using Workload = std::function<std::optional<Operation>()>;

struct WorkloadShape {
  std::string mix = "a";  // A YCSB letter, or weights as in read=95,update=5.
  std::string distribution = "uniform";
  std::uint64_t keys = 10'000;
  std::size_t key_bytes = 18;
  std::size_t value_bytes = 32;
  double rate = 10'000;  // A second. With 0, all are due at once.
  std::uint64_t seed = 1;
};

// These throw Failed.

// One put of each key.
Workload loading(const WorkloadShape& shape);
// It never ends.
Workload generated(const WorkloadShape& shape);
// Lines of MICROSECONDS,OPERATION,KEY[,SIZE], perhaps under a header.
Workload traced(const std::string& path);

}  // namespace skerry::cli
