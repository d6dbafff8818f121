// Sync, saving and loading.

#include <benchmark/benchmark.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <tuple>
#include <utility>

#include "bench/measure.h"
#include "crdt/opened_document.h"
#include "crdt/sync.h"

namespace skerry::bench {
namespace {

// Returns the bytes that it took.
std::size_t carry(crdt::SyncSession& from, crdt::SyncSession& to) {
  std::size_t bytes = 0;
  while (const std::optional<crdt::SyncMessage> message = from.poll()) {
    const std::string encoded = message->encode();
    bytes += encoded.size();
    check(bool{to.receive(*crdt::SyncMessage::decode(encoded))}, "a sound message is taken");
  }
  return bytes;
}

// Each side gets half the changes. They come from another actor, so that they are not pushed and
// must be found by a round. A round trip is both summaries and both answers.
void sync(benchmark::State& state) {
  const std::int64_t changes = state.range(0);
  const crdt::SyncOptions options{.filter = {static_cast<std::size_t>(state.range(1)),
                                             static_cast<std::uint8_t>(state.range(2))}};
  Workload workload(1000);
  std::array<crdt::Document, 2> documents;
  std::array<crdt::Document, 2> writers;
  crdt::SyncSession a(documents[0], options);
  crdt::SyncSession b(documents[1], options);
  std::size_t bytes = 0;
  double time = 0;
  double trips = 0;
  const auto round = [&] {
    a.start_round();
    b.start_round();
    bytes += carry(a, b);
    bytes += carry(b, a);
    bytes += carry(a, b);
  };
  for ([[maybe_unused]] auto iteration : state) {
    for (std::int64_t done = 0; done < kPuts; done += changes) {
      for (const std::size_t side : {0U, 1U}) {
        std::ignore = writers[side].merge(documents[side]);
        commit_puts(writers[side], workload, side == 0 ? changes - changes / 2 : changes / 2);
        std::ignore = documents[side].merge(writers[side]);
      }
      time += nanoseconds([&] {
        for (; documents[0].heads() != documents[1].heads(); ++trips) {
          round();
        }
      });
    }
  }
  state.counters = {{"ms", time / 1e6},
                    {"bytes", static_cast<double>(bytes)},
                    {"round_trips", trips * static_cast<double>(changes) / kPuts}};
}
BENCHMARK(sync)
    ->ArgsProduct({{1, 10, 100, 1000, kPuts}, {1, 2, 4, 6, 10, 16}, {1, 3, 7}})
    ->Iterations(1);

template <typename Loaded>
void read_and_write(Loaded& document, Workload& workload) {
  check(document.get(workload.key(1)).has_value(), "a loaded document has its keys");
  crdt::Transaction transaction = document.begin();
  transaction.put(workload.next_key(), workload.next_value());
  check(bool{transaction.commit()}, "a small commit succeeds");
}

// A load, and an opening, end with the first read and the first write.
void saved(benchmark::State& state) {
  const auto changes = static_cast<double>(state.range(0));
  const double before = resident_bytes();
  Workload workload(1000);
  crdt::Document document;
  commit_puts(document, workload, state.range(0));
  const double memory = resident_bytes() - before;
  for ([[maybe_unused]] auto iteration : state) {
    std::string bytes;
    crdt::Document loaded;
    std::optional<crdt::OpenedDocument> opened;
    const double saving = nanoseconds([&] { bytes = crdt::save(document); });
    const auto size = static_cast<double>(bytes.size());
    const double loading =
        nanoseconds([&] { read_and_write(loaded = *crdt::load(bytes), workload); });
    const double opening = nanoseconds(
        [&] { read_and_write(opened.emplace(*crdt::open_saved(std::move(bytes))), workload); });
    const double first_use = nanoseconds(
        [&] { check(opened && opened->whole(), "an opened document's history loads"); });
    state.counters = {{"save_ms", saving / 1e6},  {"load_ms", loading / 1e6},
                      {"open_ms", opening / 1e6}, {"first_use_ms", first_use / 1e6},
                      {"bytes", size / changes},  {"memory", memory / changes}};
  }
}
BENCHMARK(saved)->RangeMultiplier(10)->Range(kPuts, 10'000'000)->Iterations(1);

}  // namespace

}  // namespace skerry::bench
