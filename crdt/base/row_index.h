#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace skerry::crdt {

// Finds rows of a table by a hash of their content, in eight bytes an entry.
//
// An entry is a row number under 24 bits of its hash, placed by linear probing in the order of
// those bits. So growing reads no rows and walks memory once. Shards grow one at a time, so that no
// single insert moves everything, which no library's table offers.
class RowIndex {
 public:
  void insert(std::uint64_t hash, std::uint64_t row);
  // The row must be there.
  void erase(std::uint64_t hash, std::uint64_t row);

  // The row inserted under `hash` for which `matches(row)` is true.
  template <typename Matches>
  std::optional<std::uint64_t> find(std::uint64_t hash, const Matches& matches) const {
    const Shard& shard = shards_[hash % kShards];
    if (shard.used == 0) {
      return std::nullopt;
    }
    for (std::size_t at = shard.home(hash); shard.entries[at] != kEmpty; at = shard.after(at)) {
      const std::uint64_t entry = shard.entries[at];
      if ((entry ^ hash) >> kRowBits == 0 && matches((entry & kRowMask) - 1)) {
        return (entry & kRowMask) - 1;
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr std::size_t kShards = 64;
  static constexpr unsigned kRowBits = 40;
  static constexpr std::uint64_t kRowMask = (std::uint64_t{1} << kRowBits) - 1;
  static constexpr std::uint64_t kEmpty = 0;  // Entries hold the row plus one.

  struct Shard {
    std::size_t home(std::uint64_t hash) const {
      return (hash >> kRowBits) * entries.size() >> (64 - kRowBits);
    }
    std::size_t after(std::size_t at) const { return at + 1 == entries.size() ? 0 : at + 1; }
    void place(std::uint64_t entry);
    void resize(std::size_t size);

    std::vector<std::uint64_t> entries;
    std::size_t used = 0;
  };

  std::vector<Shard> shards_{kShards};
};

}  // namespace skerry::crdt
