#pragma once

#include <cstdint>
#include <optional>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// What tells the items of a list apart. Ids are made of these hashes, so they must never change.

std::uint64_t combine(std::uint64_t first, std::uint64_t second);
std::uint64_t content_hash(const Node& value);

// What an item says of who it is: the members that its list names, or else the first that it has
// of `id`, `name`, `key` and their like.
struct Label {
  static std::optional<Label> of(const Node& item, const Node& list);

  std::uint64_t hash = 0;
  // Two that are created at once merge only if they agree in this. It is 0 for most.
  std::uint64_t variant = 0;
};

// False if a member that identifies them differs.
bool may_be_same(const Node& a, const Node& b, const Node& list);

}  // namespace skerry::kv
