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
  // For one that is new: what another node that inserts it would call it, and whether the list has
  // that name already.
  std::uint64_t name = 0;
  bool is_repeat = false;
  // Tells it from rivals that it must not merge with. For a scalar that has been edited into what
  // the list did not have, the name that an insert of that would get.
  std::uint64_t variant = 0;
};

// Items are told by a label that no other has, else by their content, else by likeness, else by
// where they are. `after` is the list.
std::vector<ItemMatch> match_items(const std::vector<Node>& before, const Node& after);

}  // namespace skerry::kv
