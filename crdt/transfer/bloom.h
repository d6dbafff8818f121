#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

#include "crdt/base/hash.h"

namespace skerry::crdt {

// A set of change hashes that may wrongly say yes, but never wrongly says no.
struct BloomFilter {
  struct Shape {
    std::size_t bits_per_entry = 10;
    std::uint8_t probes = 7;
  };

  // With a new salt, a change that was a false positive is unlikely to be one again.
  static BloomFilter of(std::span<const Hash> hashes, Shape shape, std::uint64_t salt);

  bool may_contain(const Hash& hash) const;

  std::string bits;  // Empty for the empty set.
  std::uint8_t probes = 0;
  std::uint64_t salt = 0;
};

}  // namespace skerry::crdt
