// What a put and its commit cost, and where that goes. Compressing the op log is
// included.

#include <benchmark/benchmark.h>
#include <unistd.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>

#include "bench/measure.h"
#include "crdt/transfer/pack.h"
#include "kv/commit/group_commit.h"
#include "persist/generations.h"

namespace skerry::bench {
namespace {

// The paper's figure. Puts of one key in one transaction are one op here.
void batched(benchmark::State& state) {
  Workload workload(1);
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
  }
  state.counters = {{"op_ns", putting / kPuts}, {"commit_ns", committing / kPuts}};
}
BENCHMARK(batched)->RangeMultiplier(10)->Range(1, kPuts)->Iterations(1);

void overwrite(benchmark::State& state) {
  Workload workload(1000);
  crdt::Document document;
  for ([[maybe_unused]] auto iteration : state) {
    state.counters["ns"] = nanoseconds([&] { commit_puts(document, workload, state.range(0)); }) /
                           static_cast<double>(state.range(0));
  }
}
BENCHMARK(overwrite)->RangeMultiplier(10)->Range(kPuts, 1'000'000)->Iterations(1);

// In groups of 256, as under load, to a log on tmpfs.
double persist_nanoseconds(const std::string& change, int repeats) {
  const std::string path = "/dev/shm/skerry-bench-" + std::to_string(::getpid());
  const auto log =
      *persist::open_generations(*persist::open_directory(path), persist::log_format(1, {}));
  check(bool{log->replay({})}, "a new log opens");
  kv::GroupCommit group_commit;
  const double took = nanoseconds([&] {
    for (int i = 1; i <= repeats; ++i) {
      group_commit.add(kv::EntryKind::kChange, change);
      if (i % 256 == 0) {
        group_commit.end_flush(bool{log->append(group_commit.begin_flush())});
      }
    }
  });
  std::filesystem::remove_all(path);
  return took / repeats;
}

// Each stage is timed alone. "index" is what they leave of the whole: the graph, the registers and
// the op log.
void stages(benchmark::State& state) {
  static constexpr int kRepeats = 200'000;
  Workload workload(static_cast<std::size_t>(state.range(0)));
  crdt::Document document;
  const auto each = [](const auto& work) {
    return nanoseconds([&] {
             for (int i = 0; i < kRepeats; ++i) {
               work();
             }
           }) /
           kRepeats;
  };
  for ([[maybe_unused]] auto iteration : state) {
    const std::uint64_t before = allocations();
    const double whole = each([&] { commit_puts(document, workload, 1); });
    const double allocated = static_cast<double>(allocations() - before) / kRepeats;
    const std::string bytes = document.change(document.heads()[0]).value();
    const crdt::Change change = document.change_at(document.graph().size() - 1);
    ByteWriter out;
    const double apply =
        each([&] { document.begin().put(workload.next_key(), workload.next_value()); });
    const double encoding = each([&] {
      out.clear();
      encode(change, out);
    });
    const double hash = each([&] { benchmark::DoNotOptimize(crdt::Hash::of(bytes)); });
    state.counters = {{"whole", whole},
                      {"apply", apply},
                      {"encode", encoding},
                      {"hash", hash},
                      {"index", whole - apply - encoding - hash},
                      {"persist", persist_nanoseconds(bytes, kRepeats)},
                      {"allocations", allocated}};
  }
}
BENCHMARK(stages)->Arg(1000)->Arg(1'000'000)->Iterations(1);

void columns(benchmark::State& state) {
  Workload workload(1000);
  crdt::Document document;
  commit_puts(document, workload, state.range(0));
  crdt::PackWriter pack(document);
  for ([[maybe_unused]] auto iteration : state) {
    for (crdt::Position position = 1; position < document.graph().size(); ++position) {
      pack.add(position);
    }
  }
  for (const auto& [name, bytes] : pack.column_bytes()) {
    state.counters[std::string(name)] =
        static_cast<double>(bytes) / static_cast<double>(state.range(0));
  }
}
BENCHMARK(columns)->Arg(kPuts)->Iterations(1);

}  // namespace

}  // namespace skerry::bench
