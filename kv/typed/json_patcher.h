#pragma once

#include <string>
#include <string_view>

#include "kv/typed/part_tree.h"
#include "kv/typed/value_type.h"

namespace skerry::kv {

// A stored object and its successor, without the members that are the same in both. A real edit
// changes 2 of 42 leaves, and to load and parse only those makes a put several times cheaper.
struct JsonDifference {
  // Both texts are canonical objects. `before` is the present value of `key`.
  static JsonDifference between(std::string_view before, std::string_view after,
                                const crdt::Document& document, std::string_view key);

  PartTree stored;
  Node after{Node::Kind::kObject};
};

}  // namespace skerry::kv
