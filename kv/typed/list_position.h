#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace skerry::kv {

// A list's items have positions, which sort as bytes in the list's order.
//
// A position is a path in a tree, after Weidner and Kleppmann's Fugue: each step has a writer's tag
// and an index, and goes to the left or the right of its parent. One writer's run of items has
// ascending indexes under one tag, so no concurrent insert can fall inside it. They lie far apart,
// so that the writer can put some forty more between any two before the path grows.

struct ListWriter {
  std::uint64_t tag;
  // For format 1, where a position names a register and so must never be used twice. It grows from
  // change to change.
  std::optional<std::uint64_t> time{};
};

// A short position after `left` and before `right`. An empty one is an end of the list.
std::string position_between(std::string_view left, std::string_view right, ListWriter writer);

}  // namespace skerry::kv
