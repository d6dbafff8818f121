#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <set>

#include "kv/format/identity.h"

namespace skerry::kv {

// A founder's data directory, by a number that is new whenever one is made. A cluster's id comes
// from names alone, so only these tell two clusters of the same names apart.
struct Origin {
  friend auto operator<=>(const Origin&, const Origin&) = default;

  std::uint64_t birth = 0;
  MemberId member{};
};
using Origins = std::set<Origin>;

// How a node stands with its cluster. It is the node's own, and is not replicated.
struct Standing {
  static constexpr std::size_t kMaxOrigins = 256;

  static Standing of_founder(const Identity& identity, std::uint64_t birth);
  static Standing read(ByteReader& in);
  void write(ByteWriter& out) const;
  friend bool operator==(const Standing&, const Standing&) = default;

  // Keeps the lowest, so that nodes which must drop some drop the same.
  void add(const Origins& more);

  Origins origins{};      // Its own, and those of all whom it has synced with, directly or not.
  bool settled = false;   // It has chosen its cluster: it has synced with one, or founded it alone.
  bool met = false;       // It has once had all that a peer had, or has had no peer to ask.
  bool filling = false;   // It joined empty, and serves nothing until it has met.
  bool restored = false;  // It came from a backup, and has not met since.
};

}  // namespace skerry::kv
