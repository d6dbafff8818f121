// What a put and its commit cost, beside the hash that no commit can do without.

#include <benchmark/benchmark.h>

#include "bench/workload.h"
#include "crdt/document.h"

namespace skerry::bench {
namespace {

constexpr std::int64_t kMeasuredChanges = 100'000;

crdt::ChangeId put_and_commit(crdt::Document& document, Workload& workload) {
  crdt::Transaction transaction = document.begin();
  transaction.put(workload.next_key(), workload.next_value());
  return transaction.commit()->value();
}

// Sealing and compressing the log happen in the timed loop, on its thread.
void commit(benchmark::State& state) {
  Workload workload(static_cast<std::size_t>(state.range(0)));
  crdt::Document document;
  for (std::int64_t i = 0; i < state.range(1); ++i) {
    put_and_commit(document, workload);
  }
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(put_and_commit(document, workload));
  }
}
BENCHMARK(commit)
    ->ArgNames({"keys", "after"})
    ->ArgsProduct({{1000, 2'000'000}, {100'000, 1'000'000}})
    ->Iterations(kMeasuredChanges);

void sha256_of_a_change(benchmark::State& state) {
  Workload workload(1000);
  crdt::Document document;
  crdt::ChangeId last;
  for (std::int64_t i = 0; i < kMeasuredChanges; ++i) {
    last = put_and_commit(document, workload);
  }
  const std::string bytes = document.change(last).value();
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(crdt::Hash::of(bytes));
  }
  state.counters["bytes"] = static_cast<double>(bytes.size());
}
BENCHMARK(sha256_of_a_change)->Iterations(5 * kMeasuredChanges);

}  // namespace
}  // namespace skerry::bench
