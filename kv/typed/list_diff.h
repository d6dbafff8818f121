#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// What one item of a list that is put is to the list that was there.
struct ItemMatch {
  std::optional<std::size_t> from;  // The item that it is, or replaces. None if it is new.
  bool is_moved = false;
  // It is another item, or may be, so edits of that one must not reach it.
  bool replaces = false;
  // For one that is new or replaces: what another node that inserts it would call it, whether the
  // list has had that name already, and its Label::variant.
  std::uint64_t name = 0;
  bool is_repeat = false;
  std::uint64_t variant = 0;
};

// Items are told by a label that no other has, else by their content, else by likeness, else by
// where they are. `after` is the list.
std::vector<ItemMatch> match_items(const std::vector<Node>& before, const Node& after);

}  // namespace skerry::kv
