// What a put and its commit cost, and a read of the past. Compressing the op log is included.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bench/measure.h"

namespace skerry::bench {
namespace {

// The paper's figure, on one key or on many. Puts of one key in one transaction are one op here.
void batched(benchmark::State& state) {
  Workload workload(static_cast<std::size_t>(state.range(1)));
  crdt::Document document;
  double putting = 0;
  double committing = 0;
  for ([[maybe_unused]] auto iteration : state) {
    for (std::int64_t done = 0; done < kPuts; done += state.range(0)) {
      crdt::Transaction transaction = document.begin();
      putting += nanoseconds([&] {
        for (std::int64_t i = 0; i < state.range(0); ++i) {
          transaction.put(workload.next_key(), workload.next_value());
        }
      });
      committing += nanoseconds([&] { benchmark::DoNotOptimize(transaction.commit()); });
    }
    // The ordered index takes the keys that still wait for a batch.
    committing += nanoseconds([&] { benchmark::DoNotOptimize(document.count({})); });
  }
  state.counters = {{"op_ns", putting / kPuts}, {"commit_ns", committing / kPuts}};
}
BENCHMARK(batched)->ArgsProduct({{1, 10, 100, 1000, kPuts}, {1, kPuts}})->Iterations(1);

void overwrite(benchmark::State& state) {
  Workload workload(1000);
  crdt::Document document;
  for ([[maybe_unused]] auto iteration : state) {
    state.counters["ns"] = nanoseconds([&] { commit_puts(document, workload, state.range(0)); }) /
                           static_cast<double>(state.range(0));
  }
}
BENCHMARK(overwrite)->RangeMultiplier(10)->Range(kPuts, 1'000'000)->Iterations(1);

// Puts on keys that are all there: picked at random, and then with YCSB's Zipfian skew.
void keys(benchmark::State& state) {
  constexpr std::size_t kMeasured = 200'000;
  const auto count = static_cast<std::size_t>(state.range(0));
  Workload workload(count);
  crdt::Document document;
  for (std::size_t first = 0; first < count; first += kPuts) {
    crdt::Transaction transaction = document.begin();
    for (std::size_t key = first; key < std::min<std::size_t>(count, first + kPuts); ++key) {
      transaction.put(workload.key(key), workload.next_value());
    }
    check(bool{transaction.commit()}, "the keys are put");
  }
  for ([[maybe_unused]] auto iteration : state) {
    for (const auto& [name, skew] : {std::pair{"random", 0.0}, std::pair{"zipfian", 0.99}}) {
      const std::vector<std::size_t> picked = workload.pick_keys(kMeasured, skew);
      state.counters[name] = nanoseconds_each(kMeasured, [&](std::size_t number) {
        commit_put(document, workload.key(picked[number]), workload.next_value());
      });
    }
  }
}
BENCHMARK(keys)->RangeMultiplier(10)->Range(1000, 1'000'000)->Iterations(1);

// Random values, which do not compress, and are made beforehand.
void values(benchmark::State& state) {
  const auto bytes = static_cast<std::size_t>(state.range(0));
  const std::size_t puts = std::min<std::size_t>(100'000, (std::size_t{128} << 20) / bytes);
  Workload workload(1000);
  std::string all;
  while (all.size() < puts * bytes) {
    all += workload.next_value();
  }
  crdt::Document document;
  for ([[maybe_unused]] auto iteration : state) {
    state.counters["ns"] = nanoseconds_each(puts, [&](std::size_t number) {
      commit_put(document, workload.next_key(),
                 std::string_view(all).substr(number * bytes, bytes));
    });
  }
}
BENCHMARK(values)->RangeMultiplier(2)->Range(32, 65'536)->Iterations(1);

// One key at one version, both picked at random: the version among the last 10, then 100 and so on.
void past(benchmark::State& state) {
  constexpr std::size_t kKeys = 1000;
  constexpr std::size_t kChanges = 100'000 + kKeys;
  Workload workload(kKeys);
  crdt::Document document;
  std::vector<crdt::Heads> versions;
  std::vector<std::string> written;
  for (std::size_t number = 0; number < kChanges; ++number) {
    commit_put(document, workload.key(number % kKeys), written.emplace_back(workload.next_value()));
    versions.push_back(document.heads());
  }
  std::mt19937_64 random(1);
  for ([[maybe_unused]] auto iteration : state) {
    for (std::size_t span = 10; span < kChanges; span *= 10) {
      state.counters[std::to_string(span)] = nanoseconds_each(10'000, [&](std::size_t) {
        const std::size_t version = kChanges - 1 - random() % span;
        const std::size_t put = version - random() % kKeys;
        check(document.at(versions[version])->get(workload.key(put % kKeys)) == written[put],
              "a read of the past gives what was put");
      });
    }
  }
}
BENCHMARK(past)->Iterations(1);

}  // namespace

}  // namespace skerry::bench
