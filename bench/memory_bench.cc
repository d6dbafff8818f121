// What a store keeps in memory for each change that it retains.

#include <benchmark/benchmark.h>
#include <mimalloc.h>

#include "bench/bench_store.h"
#include "bench/workload.h"

namespace skerry::bench {
namespace {

// Of this thread's blocks, each at the size that the allocator rounded it up to.
double allocated_bytes() {
  std::size_t total = 0;
  mi_collect(true);
  mi_heap_visit_blocks(
      mi_heap_get_default(), false,
      [](const mi_heap_t*, const mi_heap_area_t* area, void*, std::size_t, void* sum) {
        *static_cast<std::size_t*>(sum) += area->used * area->block_size;
        return true;
      },
      &total);
  return static_cast<double>(total);
}

void memory(benchmark::State& state) {
  Workload workload(static_cast<std::size_t>(state.range(0)));
  const double before = allocated_bytes();
  BenchStore store;
  for ([[maybe_unused]] auto iteration : state) {
    store.put(workload.next_key(), workload.next_value());
  }
  store.flush();
  state.counters["bytes_beyond_value"] =
      (allocated_bytes() - before) / static_cast<double>(state.iterations()) -
      Workload::kValueBytes;
}
BENCHMARK(memory)->ArgName("keys")->Arg(1000)->Arg(1'000'000)->Iterations(1'000'000);

}  // namespace
}  // namespace skerry::bench
