#include "crdt/base/row_index.h"

#include <algorithm>
#include <utility>

#include "crdt/base/check.h"

namespace skerry::crdt {

void RowIndex::insert(std::uint64_t hash, std::uint64_t row) {
  constexpr std::size_t kFirstSize = 8;
  check(row < kRowMask, "a row number fits 40 bits");
  Shard& shard = shards_[hash % kShards];
  // A small table is kept sparse, since each further probe is a branch that is guessed wrong.
  constexpr std::size_t kSmallSize = 1024;
  const std::size_t quarters = shard.entries.size() < kSmallSize ? 1 : 3;
  if (++shard.used * 4 > shard.entries.size() * quarters) [[unlikely]] {
    shard.resize(std::max(kFirstSize, shard.entries.size() * 2));
  }
  shard.place((hash & ~kRowMask) | (row + 1));
}

void RowIndex::erase(std::uint64_t hash, std::uint64_t row) {
  constexpr std::size_t kLeastShrunk = 64;
  Shard& shard = shards_[hash % kShards];
  std::size_t at = shard.home(hash);
  while ((shard.entries[at] & kRowMask) != row + 1) {
    at = shard.after(at);
  }
  shard.entries[at] = kEmpty;
  // The entries after the gap may have probed past it.
  for (at = shard.after(at); shard.entries[at] != kEmpty; at = shard.after(at)) {
    shard.place(std::exchange(shard.entries[at], kEmpty));
  }
  if (--shard.used * 16 < shard.entries.size() && shard.entries.size() >= kLeastShrunk) {
    shard.resize(shard.entries.size() / 2);
  }
}

void RowIndex::Shard::place(std::uint64_t entry) {
  std::size_t at = home(entry);
  while (entries[at] != kEmpty) {
    at = after(at);
  }
  entries[at] = entry;
}

[[gnu::noinline]] void RowIndex::Shard::resize(std::size_t size) {
  std::vector<std::uint64_t> old = std::exchange(entries, std::vector<std::uint64_t>(size));
  // Gathered first without a branch, since a test of each entry would be a coin toss.
  std::size_t count = 0;
  for (const std::uint64_t entry : old) {
    old[count] = entry;
    count += entry != kEmpty ? 1 : 0;
  }
  std::for_each_n(old.begin(), count, [this](std::uint64_t entry) { place(entry); });
}

}  // namespace skerry::crdt
