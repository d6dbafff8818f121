#pragma once

#include <boost/container/small_vector.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/document.h"

namespace skerry::kv {

// A copy of the live puts in one register and in those whose names go on from its name, by path.
// It does not judge them: Part says which count.
struct PartTree {
  struct Put {
    crdt::Stamp stamp;
    crdt::OpIndex op;
    std::string bytes;
  };

  // In the present it costs nothing for the parts that are gone.
  static PartTree load(const crdt::Snapshot& snapshot, std::string_view name);
  // Nor does this in the past, given all the changes that have written the parts since.
  static PartTree load(const crdt::Snapshot& snapshot, std::string_view name,
                       const std::vector<crdt::Position>& later);
  // Only the puts of the register itself.
  void load_own(const crdt::Snapshot& snapshot, std::string_view name);
  // Moves on by the change at `position`. Returns about the memory that this adds.
  std::size_t apply(const crdt::Document& document, std::string_view name, crdt::Position position);

  // Null if there is no such child.
  const PartTree* find(char kind, std::string_view label = {}) const;
  // Whether a put below it is of a change with that time.
  bool has_part_from(std::uint64_t time) const;
  std::size_t memory() const;

  crdt::KeyId id = 0;
  boost::container::small_vector<Put, 1> puts;  // The latest first.
  // By the kind of the step and then its label, so members come in order of name.
  std::map<std::string, PartTree, std::less<>> children;
  // A tree that is read after each change may keep the JSON of its small members. A change drops
  // what it outdates.
  mutable std::string json;
};

}  // namespace skerry::kv
