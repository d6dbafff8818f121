// What a store keeps in memory for each change that it retains.

#include <benchmark/benchmark.h>

#include "bench/bench_store.h"
#include "bench/workload.h"
#include "rpc/cli/common/heap.h"

namespace skerry::bench {
namespace {

void memory(benchmark::State& state) {
  Workload workload(static_cast<std::size_t>(state.range(0)));
  const std::size_t before = cli::allocated_bytes();
  BenchStore store;
  for ([[maybe_unused]] auto iteration : state) {
    store.put(workload.next_key(), workload.next_value());
  }
  store.flush();
  state.counters["bytes_beyond_value"] = static_cast<double>(cli::allocated_bytes() - before) /
                                             static_cast<double>(state.iterations()) -
                                         Workload::kValueBytes;
}
BENCHMARK(memory)->ArgName("keys")->Arg(1000)->Arg(1'000'000)->Iterations(1'000'000);

}  // namespace
}  // namespace skerry::bench
