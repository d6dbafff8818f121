#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace skerry::kv {

// A list's items are registers named by positions, which sort as bytes in the list's order.
//
// A position is a path in a tree, after Weidner and Kleppmann's Fugue: each step has a writer's tag
// and an index, and goes to the left or the right of its parent. One writer's run of items has
// successive indexes under one tag, so no concurrent insert can fall inside it.

struct ListWriter {
  std::uint64_t tag;
  std::uint64_t time;  // Grows from change to change, so that no position is used twice.
};

// A short position after `left` and before `right`. An empty one is an end of the list.
std::string position_between(std::string_view left, std::string_view right, ListWriter writer);

}  // namespace skerry::kv
