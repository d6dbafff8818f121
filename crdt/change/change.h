#pragma once

// A change and its one canonical encoding, of which its hash is taken. See docs/formats.md.

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "crdt/base/bytes.h"
#include "crdt/base/hash.h"
#include "crdt/base/result.h"
#include "crdt/change/ids.h"
#include "crdt/change/version.h"

namespace skerry::crdt {

inline constexpr std::size_t kMaxChangeBytes = std::size_t{64} << 20;
inline constexpr std::size_t kMaxChangeOps = std::size_t{1} << 21;

// The most that a change takes to name an earlier stamp: a parent's, or one that an op replaces.
inline constexpr std::size_t kMaxStampBytes = kMaxVarintBytes + sizeof(ActorId);

// Changes travel in packs, and state in chunks. The writer of either stops adding at
// kMaxPackFillBytes, and so stays under the bound even with the largest change last. Both count the
// changes' canonical bytes.
inline constexpr std::size_t kMaxPackFillBytes = std::size_t{4} << 20;
inline constexpr std::size_t kMaxPackBytes = kMaxPackFillBytes + kMaxChangeBytes;

using Stamps = boost::container::small_vector<Stamp, 1>;

struct Op {
  std::string_view key;
  std::optional<std::string_view> value;  // None for a delete.
  Stamps replaces;  // The puts that were live on this key where the op was made, ascending.
};

// Borrows its keys and values from whatever it was read or built from.
struct Change {
  Heads parents;
  Stamp stamp;                 // Its time is later than every parent's.
  std::uint64_t sequence = 0;  // Counts the actor's changes from 1.
  std::vector<Op> ops;         // In the order written; no two share a key.
};

// Canonical bytes with the hash that this process took of them.
struct HashedChange {
  Hash hash;
  std::string_view bytes;
};

// The Lamport time of a change with these parents.
std::uint64_t time_after(const auto& parents) {
  std::uint64_t latest = 0;
  for (const ChangeId& parent : parents) {
    latest = std::max(latest, parent.stamp.time);
  }
  return latest + 1;
}

// Only a change whose time a clock has moved on takes format 2, so all others keep their hashes.
std::uint8_t format_of(Stamp stamp, const auto& parents) {
  return stamp.time > time_after(parents) ? 2 : 1;
}

// Appends the canonical bytes of `change`.
void encode(const Change& change, ByteWriter& out);
void encode(Stamp stamp, std::uint64_t sequence, std::span<const ChangeId> parents,
            std::span<const Op> ops, ByteWriter& out);

// Accepts only what encode() makes of a well-formed change. Reuses the storage of `change`, which
// then borrows from `bytes`.
Status decode(std::string_view bytes, Change& change);
// Whether decode() would accept what encode() has made of it, for one of at most kMaxChangeOps.
Status check_form(const Change& change, std::size_t encoded_bytes);

}  // namespace skerry::crdt
