// Large clusters of real nodes on simulated 10 ms links, with every site writing.

#include <benchmark/benchmark.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <ctime>
#include <deque>
#include <string>
#include <vector>

#include "bench/measure.h"
#include "tests/sim/simulated_node.h"
#include "tests/support/store_internals.h"

namespace skerry::bench {
namespace {

using namespace std::chrono_literals;

class Mesh {
 public:
  Mesh(std::size_t size, bool chooses_peers) {
    network_.weather = {10ms, 10ms};
    std::vector<kv::Member> founders;
    founders.reserve(size);
    for (std::size_t i = 0; i < size; ++i) {
      founders.push_back(test::SimulatedNode::member_named("n" + std::to_string(i)));
    }
    kv::Identity identity =
        kv::Identity::found("mesh", founders, "n0", kv::ModelKind::kDismerge, 1);
    for (const kv::Member& founder : identity.founders) {
      identity.member = founder.id;
      identity.name = founder.name;
      test::SimulatedNode& site = sites_.emplace_back(
          network_, net::NodeOptions{.first_identity = [&] { return identity; },
                                     .name = founder.name,
                                     .replication = {.chooses_peers = chooses_peers},
                                     .random = [this] { return random_.below(SIZE_MAX); }});
      site.disk.capacity = std::size_t{1} << 40;
      check(bool{site.start()}, "a node starts");
    }
    while (std::ranges::any_of(sites_, [size](test::SimulatedNode& site) {
      return site.store().replication().processes_in_reach().size() < size;
    })) {
      network_.run_for(100ms);
    }
    network_.run_for(1s);
  }

  // Each site puts a new key once, at the start of `period` or at its own moment in it.
  void write_all(net::Duration period, bool in_step) {
    const net::Instant start = network_.now();
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      run_until(start + std::chrono::nanoseconds(period) *
                            static_cast<std::int64_t>(in_step ? 0 : i) / std::ssize(sites_));
      Write& write = unseen_.emplace_back(Write{std::string(workload_.next_key()), network_.now()});
      sites_[i].store().execute(
          {}, {kv::PutRequest{write.key, std::string(workload_.next_value())}},
          [](const kv::Reply& reply) { check(bool{reply.outcome}, "a put succeeds"); });
    }
    run_until(start + period);
  }

  void settle() {
    while (!unseen_.empty()) {
      run_until(network_.now() + kStep);
    }
  }

  std::uint64_t bytes() const { return network_.bytes_sent; }
  double links_of_each() {
    double ends = 0;
    for (test::SimulatedNode& site : sites_) {
      ends += static_cast<double>(
          std::ranges::count(site.node().peers(), true, &net::PeerStatus::connected));
    }
    return ends / static_cast<double>(sites_.size());
  }

  std::vector<double> milliseconds_until_visible;  // Everywhere.

 private:
  static constexpr net::Duration kStep{5};

  struct Write {
    std::string key;
    net::Instant made;
    std::size_t seen_by = 0;  // The first so many sites.
  };

  void run_until(net::Instant end) {
    while (network_.now() < end) {
      network_.run_for(std::min<std::chrono::nanoseconds>(kStep, end - network_.now()));
      std::erase_if(unseen_, [this](Write& write) { return follow(write); });
    }
  }

  bool follow(Write& write) {
    for (; write.seen_by < sites_.size(); ++write.seen_by) {
      const kv::Replica& replica = kv::StoreInternals::replica(sites_[write.seen_by].store());
      if (replica.revisions().find(write.key, replica.durable_revisions()) == nullptr) {
        return false;
      }
    }
    milliseconds_until_visible.push_back(
        std::chrono::duration<double, std::milli>(network_.now() - write.made).count());
    return true;
  }

  test::Random random_{1};
  test::Network network_{random_};
  Workload workload_{1'000'000};
  std::deque<test::SimulatedNode> sites_;
  std::vector<Write> unseen_;
};

double cpu_microseconds() { return 1e6 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// The arguments are the sites, whether they choose their peers or each dials all, and whether they
// write in step. The cluster makes 100 writes a second. A first write of each is not counted, since
// it also names its node.
void mesh(benchmark::State& state) {
  spdlog::set_level(spdlog::level::off);
  const std::int64_t size = state.range(0);
  const bool in_step = state.range(2) != 0;
  const net::Duration period = 10ms * size;
  const std::int64_t waves = std::max<std::int64_t>(500 / size, 1);
  Mesh mesh(static_cast<std::size_t>(size), state.range(1) != 0);
  mesh.write_all(period, in_step);
  mesh.settle();
  mesh.milliseconds_until_visible.clear();

  for ([[maybe_unused]] auto iteration : state) {
    const std::uint64_t bytes_before = mesh.bytes();
    const double cpu_before = cpu_microseconds();
    for (std::int64_t wave = 0; wave < waves; ++wave) {
      mesh.write_all(period, in_step);
    }
    mesh.settle();
    const auto merges = static_cast<double>(waves * size * size);
    std::vector<double>& times = mesh.milliseconds_until_visible;
    std::ranges::sort(times);
    state.counters = {{"p50_ms", times[times.size() / 2]},
                      {"p99_ms", times[times.size() * 99 / 100]},
                      {"bytes", static_cast<double>(mesh.bytes() - bytes_before) / merges},
                      {"cpu_us", (cpu_microseconds() - cpu_before) / merges},
                      {"links", mesh.links_of_each()},
                      {"megabytes", resident_bytes() / 1e6 / static_cast<double>(size)}};
  }
}
BENCHMARK(mesh)->ArgsProduct({{10, 100, 1000}, {0, 1}, {0, 1}})->Iterations(1);

}  // namespace
}  // namespace skerry::bench
