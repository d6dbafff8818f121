#include "crdt/transfer/tips.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <iterator>
#include <numeric>

#include "crdt/base/bytes.h"

namespace skerry::crdt {
namespace {

// A tip is in one cell of each third of the table.
constexpr std::size_t kThirds = 3;

// The XOR of some tips, and of their checks.
struct TipCell {
  friend bool operator==(const TipCell&, const TipCell&) = default;

  Stamp tip() const { return {time, ActorId{actor}}; }

  std::uint64_t actor = 0;
  std::uint64_t time = 0;
  std::uint64_t check = 0;
};

std::uint64_t hash_of_tip(Stamp tip, std::uint64_t seed) {
  const std::array words{tip.time, static_cast<std::uint64_t>(tip.actor)};
  return XXH3_64bits_withSeed(words.data(), sizeof words, seed);
}

std::uint64_t check_of(Stamp tip) {
  constexpr unsigned kDroppedBits = 22;  // The rest take six bytes as a varint.
  return hash_of_tip(tip, kThirds) >> kDroppedBits;
}

// Puts the tip in, or takes it out. Returns its cells.
std::array<std::size_t, kThirds> toggle(std::vector<TipCell>& table, Stamp tip) {
  const std::size_t third = table.size() / kThirds;
  const std::uint64_t check = check_of(tip);
  std::array<std::size_t, kThirds> places{};
  for (std::size_t i = 0; i < kThirds; ++i) {
    TipCell& cell = table[places[i] = i * third + hash_of_tip(tip, i) % third];
    cell.actor ^= static_cast<std::uint64_t>(tip.actor);
    cell.time ^= tip.time;
    cell.check ^= check;
  }
  return places;
}

std::vector<Stamp> of_writers(std::vector<Stamp> tips) {
  std::erase_if(tips, [](Stamp tip) { return tip.time == 0; });
  return tips;
}

// Takes out each tip that is alone in a cell, which leaves others alone in theirs.
std::optional<std::vector<Stamp>> peel(std::vector<TipCell>& table) {
  std::vector<Stamp> peeled;
  std::vector<std::size_t> next(table.size());
  std::iota(next.begin(), next.end(), 0);
  while (!next.empty() && peeled.size() <= table.size()) {
    const TipCell cell = table[next.back()];
    next.pop_back();
    if (cell != TipCell() && cell.check == check_of(cell.tip())) {
      std::ranges::copy(toggle(table, peeled.emplace_back(cell.tip())), std::back_inserter(next));
    }
  }
  const bool is_empty = std::ranges::count(table, TipCell()) == std::ssize(table);
  return is_empty ? std::optional(std::move(peeled)) : std::nullopt;
}

}  // namespace

std::string sketch_tips(const std::vector<Stamp>& tips, std::size_t cells) {
  const std::vector<Stamp> listed = of_writers(tips);
  const bool is_table = 2 * listed.size() > 3 * cells;
  ByteWriter out;
  out.varint(is_table ? cells / kThirds : 0);
  if (!is_table) {
    for (const Stamp tip : listed) {
      out.word(static_cast<std::uint64_t>(tip.actor));
      out.varint(tip.time);
    }
    return out.take();
  }
  std::vector<TipCell> table(cells / kThirds * kThirds);
  for (const Stamp tip : listed) {
    toggle(table, tip);
  }
  for (const TipCell& cell : table) {
    out.word(cell.actor);
    out.varint(cell.time);
    out.varint(cell.check);
  }
  return out.take();
}

std::optional<std::vector<Stamp>> recover_tips(std::string_view sketch,
                                               const std::vector<Stamp>& own) {
  constexpr std::size_t kLeastCellBytes = 10;
  ByteReader in(sketch);
  std::vector<TipCell> table(kThirds * in.count(kThirds * kLeastCellBytes));
  for (TipCell& cell : table) {
    cell = {in.word(), in.varint(), in.varint()};
  }
  std::vector<Stamp> tips;
  while (table.empty() && !in.empty()) {
    const ActorId actor{in.word()};
    tips.push_back({in.varint(), actor});
  }
  if (!in.finished() || table.empty()) {
    return in.finished() ? std::optional(std::move(tips)) : std::nullopt;
  }

  std::vector<Stamp> ours = of_writers(own);
  for (const Stamp tip : ours) {
    toggle(table, tip);
  }
  std::optional<std::vector<Stamp>> differing = peel(table);
  if (!differing) {
    return std::nullopt;
  }
  std::ranges::sort(ours);
  std::ranges::sort(*differing);
  std::ranges::set_symmetric_difference(ours, *differing, std::back_inserter(tips));
  return tips;
}

std::size_t more_cells(std::size_t cells) {
  constexpr std::size_t kMostCells = std::size_t{1} << 30;
  return std::min(4 * cells, kMostCells);
}

}  // namespace skerry::crdt
