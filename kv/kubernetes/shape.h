#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "kv/typed/value_type.h"

namespace skerry::kv::kubernetes {

// A Kubernetes object in the shape in which it merges, one part for each node.
//
// What makes sense only whole is one scalar, whose JSON is an object or a list. Members that make
// sense only together are one such scalar, under a name that starts with "=". An item that makes
// sense only whole is its merge keys, and itself under the name "=". The generation is a counter,
// so that a merge of two edits is newer than both.
struct Shape {
  // None if the bytes are no object in JSON, or too large to be worth their parts.
  static std::optional<Shape> of(std::string_view key, std::string_view bytes);

  Node tree;
  std::uint64_t identity = 0;  // See identity_of().
};

// A hash of the UID, kind and API version. Objects that differ in it have nothing to merge.
std::uint64_t identity_of(const Node& object);

// The object that a tree in that shape stands for.
Node object_from(Node tree);

}  // namespace skerry::kv::kubernetes
