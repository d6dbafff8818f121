// The store without sockets: typed values, pages, watchers, and large simulated clusters.

#include <benchmark/benchmark.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "bench/bench_store.h"
#include "bench/measure.h"
#include "tests/sim/simulated_node.h"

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

// Real nodes on simulated 10 ms links. Each dials the next and one other. Twenty of them write at
// once.
void mesh(benchmark::State& state) {
  spdlog::set_level(spdlog::level::off);
  const auto size = static_cast<std::size_t>(state.range(0));
  test::Random random(1);
  test::Network network(random);
  network.weather = {net::Duration(10), net::Duration(10)};
  std::vector<kv::Member> founders;
  for (std::size_t i = 0; i < size; ++i) {
    founders.push_back(test::SimulatedNode::member_named("n" + std::to_string(i)));
  }
  kv::Identity identity = kv::Identity::found("mesh", founders, "n0", kv::ModelKind::kDismerge, 1);
  std::deque<test::SimulatedNode> sites;
  for (std::size_t i = 0; i < size; ++i) {
    identity.member = identity.founders[i].id;
    identity.name = identity.founders[i].name;
    const std::vector dials{identity.founders[(i + 1) % size].name,
                            random.pick(identity.founders).name};
    check(
        bool{sites
                 .emplace_back(network, net::NodeOptions{.first_identity = [&] { return identity; },
                                                         .name = identity.name,
                                                         .replication = {.sync_peers = dials}})
                 .start()},
        "a node starts");
  }
  network.run_for(std::chrono::seconds(1));

  for ([[maybe_unused]] auto iteration : state) {
    const net::Instant start = network.now();
    network.bytes_sent = 0;
    for (int writer = 0; writer < 20; ++writer) {
      random.pick(sites).store().execute(
          {}, {kv::PutRequest{std::to_string(writer), random.bytes(32)}}, [](const kv::Reply&) {});
    }
    while (std::ranges::any_of(
        sites, [](test::SimulatedNode& site) { return site.store().key_count() < 20; })) {
      network.run_for(net::Duration(10));
    }
    state.counters = {
        {"ms", std::chrono::duration<double, std::milli>(network.now() - start).count()},
        {"bytes", static_cast<double>(network.bytes_sent) / static_cast<double>(size)}};
  }
}
BENCHMARK(mesh)->Arg(10)->Arg(100)->Arg(1000)->Iterations(1);

}  // namespace

}  // namespace skerry::bench
