#pragma once

#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "crdt/check.h"

namespace skerry::crdt {

// Finds rows of a table by a hash of their content, in eight bytes a row.
//
// An entry is a row number under 24 bits of its hash, so growing reads no rows. The index is split
// into shards that grow one at a time, so no single insert moves it all.
class RowIndex {
 public:
  void insert(std::uint64_t hash, std::uint64_t row) {
    check(row <= kRowMask, "a row number fits 40 bits");
    shards_[hash % kShards].insert((hash & ~kRowMask) | row);
  }

  // The row inserted under `hash` for which `matches(row)` is true.
  template <typename Matches>
  std::optional<std::uint64_t> find(std::uint64_t hash, const Matches& matches) const {
    const Shard& shard = shards_[hash % kShards];
    const auto found = shard.find(Probe<Matches>{hash, &matches});
    return found == shard.end() ? std::nullopt : std::optional(*found & kRowMask);
  }

 private:
  static constexpr std::size_t kShards = 64;
  static constexpr unsigned kRowBits = 40;
  static constexpr std::uint64_t kRowMask = (std::uint64_t{1} << kRowBits) - 1;

  template <typename Matches>
  struct Probe {
    std::uint64_t hash;
    const Matches* matches;
  };

  struct Fingerprint {
    using is_transparent = void;
    std::size_t operator()(std::uint64_t entry) const { return entry >> kRowBits; }
    template <typename Matches>
    std::size_t operator()(const Probe<Matches>& probe) const {
      return probe.hash >> kRowBits;
    }
  };

  struct Equal {
    using is_transparent = void;
    bool operator()(std::uint64_t a, std::uint64_t b) const { return a == b; }
    template <typename Matches>
    bool operator()(const Probe<Matches>& probe, std::uint64_t entry) const {
      return (probe.hash ^ entry) >> kRowBits == 0 && (*probe.matches)(entry & kRowMask);
    }
  };

  using Shard = boost::unordered_flat_set<std::uint64_t, Fingerprint, Equal>;
  std::vector<Shard> shards_{kShards};
};

}  // namespace skerry::crdt
