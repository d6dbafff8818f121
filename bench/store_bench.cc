// The store without sockets: typed values, pages and watchers.

#include <benchmark/benchmark.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "bench/bench_store.h"
#include "bench/measure.h"

namespace skerry::bench {
namespace {

// The paper's figure: some of ten fields of 500 characters change.
void fields(benchmark::State& state) {
  kv::Settings settings;
  std::ignore = settings.types.assign("json", "json");
  BenchStore store(settings);
  kv::Node value{kv::Node::Kind::kObject};
  const auto put_both = [&](std::int64_t changed, char letter) {
    for (std::int64_t field = 0; field < changed; ++field) {
      value.members["field" + std::to_string(field)].json = '"' + std::string(500, letter) + '"';
    }
    for (const char* key : {"json", "whole"}) {
      store.put(key, value.to_json());
      state.counters[key] =
          static_cast<double>(store.document().change(store.document().heads()[0]).value().size());
    }
  };
  for ([[maybe_unused]] auto iteration : state) {
    put_both(10, 'a');
    put_both(state.range(0), 'b');
  }
}
BENCHMARK(fields)->DenseRange(1, 10)->Iterations(1);

// 500 keys from a random place, with the exact count of all from there on.
void page(benchmark::State& state) {
  constexpr int kPages = 2000;
  const auto keys = static_cast<std::size_t>(state.range(0));
  Workload workload(keys);
  BenchStore store;
  for (std::size_t i = 0; i < keys; ++i) {
    store.put(workload.next_key(), workload.next_value());
  }
  store.flush();
  for ([[maybe_unused]] auto iteration : state) {
    const double took = nanoseconds([&] {
      for (int i = 0; i < kPages; ++i) {
        store->execute({},
                       {kv::RangeRequest{{std::string(workload.next_key()), std::nullopt}, 500}},
                       [](const kv::Reply& reply) { benchmark::DoNotOptimize(&reply); });
      }
    });
    state.counters["us"] = took / kPages / 1e3;
  }
}
BENCHMARK(page)->Arg(10'000)->Arg(100'000)->Arg(1'000'000)->Iterations(1);

// Half watch one key each and half a prefix, none of which is put.
void watchers(benchmark::State& state) {
  constexpr int kMeasured = 300'000;
  Workload workload(1000);
  BenchStore store;
  std::vector<std::unique_ptr<kv::Watch>> idle;
  for (std::int64_t i = 0; i < state.range(0); ++i) {
    const std::string key = "user/idle/" + std::to_string(i);
    idle.push_back(*store->watch(
        {}, {i % 2 == 0 ? kv::KeyRange::only(key) : kv::KeyRange::prefixed(key)}, [] {}));
  }
  for ([[maybe_unused]] auto iteration : state) {
    const double took = nanoseconds([&] {
      for (int i = 0; i < kMeasured; ++i) {
        store.put(workload.next_key(), workload.next_value());
      }
    });
    state.counters["ns"] = took / kMeasured;
  }
}
BENCHMARK(watchers)->Arg(0)->Arg(10'000)->Iterations(1);

}  // namespace

}  // namespace skerry::bench
