// Where the time and the bytes of a put and its commit go.

#include <benchmark/benchmark.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>

#include "bench/measure.h"
#include "bench/stage_sampler.h"
#include "crdt/columns.h"
#include "kv/commit/group_commit.h"
#include "persist/generations.h"

namespace skerry::bench {
namespace {

constexpr int kRepeats = 500'000;

// In groups of 256, as under load, to a log on tmpfs.
double persist_nanoseconds(const std::string& change) {
  const std::string path = "/dev/shm/skerry-bench-" + std::to_string(::getpid());
  const auto log =
      *persist::open_generations(*persist::open_directory(path), persist::log_format(1, {}));
  check(bool{log->replay({})}, "a new log opens");
  kv::GroupCommit group_commit;
  const double took = nanoseconds([&] {
    for (int i = 1; i <= kRepeats; ++i) {
      group_commit.add(kv::EntryKind::kChange, change);
      if (i % 256 == 0) {
        group_commit.end_flush(bool{log->append(group_commit.begin_flush())});
      }
    }
  });
  std::filesystem::remove_all(path);
  return took / kRepeats;
}

// The count has the ordered index take the keys that still wait for a batch.
void commit_and_index(crdt::Document& document, Workload& workload) {
  commit_puts(document, workload, kRepeats);
  benchmark::DoNotOptimize(document.count({}));
}

// The whole is timed in one run, and shared out by the samples of a second. "bare hash" is SHA-256
// of the same bytes in a loop of its own.
void stages(benchmark::State& state) {
  Workload workload(static_cast<std::size_t>(state.range(0)));
  for ([[maybe_unused]] auto iteration : state) {
    crdt::Document timed;
    const std::uint64_t before = allocations();
    const double whole = nanoseconds([&] { commit_and_index(timed, workload); }) / kRepeats;
    const double allocated = static_cast<double>(allocations() - before) / kRepeats;
    const std::string bytes = timed.change(timed.heads()[0]).value();
    const auto hash = [&](std::size_t) { benchmark::DoNotOptimize(crdt::Hash::of(bytes)); };
    state.counters = {{"whole", whole},
                      {"bare hash", nanoseconds_each(kRepeats, hash)},
                      {"persist", persist_nanoseconds(bytes)},
                      {"allocations", allocated}};
    crdt::Document sampled;
    const auto shares = sample_stages([&] { commit_and_index(sampled, workload); });
    for (std::size_t stage = 0; stage < shares.size(); ++stage) {
      state.counters[std::string(crdt::kStageNames[stage])] = shares[stage] * whole;
    }
  }
}
BENCHMARK(stages)->Arg(1000)->Arg(1'000'000)->Iterations(1);

// A document with a clock and compression, and one without each. They take short turns, so that the
// machine's changes of speed fall on all alike.
void without(benchmark::State& state) {
  constexpr int kTurn = 5000;
  const crdt::WallClock clock = [] {
    return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
  };
  const crdt::Executor never = [](const std::function<void()>&) {};
  struct Variant {
    const char* name;
    crdt::Document document;
    Workload workload;
  };
  const Workload workload(static_cast<std::size_t>(state.range(0)));
  std::array<Variant, 3> variants{
      {{"nothing", crdt::Document({.clock = clock}), workload},
       {"hybrid time", crdt::Document(), workload},
       {"compression", crdt::Document({.compressor = never, .clock = clock}), workload}}};
  for ([[maybe_unused]] auto iteration : state) {
    for (int done = 0; done < kRepeats; done += kTurn) {
      for (Variant& variant : variants) {
        state.counters[variant.name] +=
            nanoseconds([&] { commit_puts(variant.document, variant.workload, kTurn); }) / kRepeats;
      }
    }
  }
}
BENCHMARK(without)->Arg(1000)->Arg(1'000'000)->Iterations(1);

void columns(benchmark::State& state) {
  Workload workload(1000);
  crdt::Document document;
  commit_puts(document, workload, state.range(0));
  for ([[maybe_unused]] auto iteration : state) {
    for (const auto& [name, bytes] : crdt::column_bytes(document)) {
      state.counters[std::string(name)] =
          static_cast<double>(bytes) / static_cast<double>(state.range(0));
    }
  }
}
BENCHMARK(columns)->Arg(kPuts)->Iterations(1);

}  // namespace

}  // namespace skerry::bench
