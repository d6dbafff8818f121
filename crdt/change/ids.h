#pragma once

#include <compare>
#include <cstdint>

namespace skerry::crdt {

// One writer. No two live documents may share an actor. Zero belongs to the first change.
enum class ActorId : std::uint64_t {};

// A change's Lamport time and author. It identifies the change, ranks it against concurrent ones
// and, since a change has at most one op for a key, identifies that op within its register.
struct Stamp {
  std::uint64_t time = 0;
  ActorId actor{};

  friend auto operator<=>(const Stamp&, const Stamp&) = default;
};

// The numbers below are dense and local: they count in the order that one document met things,
// and never leave it.

using Position = std::uint64_t;  // Of a change. Parents come before their children.
using OpIndex = std::uint64_t;
using KeyId = std::uint32_t;
using ActorIndex = std::uint32_t;

inline constexpr KeyId kNoKey = UINT32_MAX;
inline constexpr OpIndex kNoOp = (std::uint64_t{1} << 48) - 1;

}  // namespace skerry::crdt
