#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// Tells an edit of an item from another item in its place, where no member says which it is.
//
// The evidence is in the scalars that only one item of the list holds. Any of those may be what
// identifies it, strings above all, so an edit must keep more of them than it changes.
class ItemLikeness {
 public:
  ItemLikeness(const std::vector<Node>& before, const std::vector<Node>& after);

  // The item of `before` that has most of that evidence in common with one of `after`.
  std::optional<std::size_t> likest(std::size_t after) const;
  bool is_edit(std::size_t before, std::size_t after) const;

 private:
  struct Leaf {
    std::uint64_t hash;  // Of its path and its value.
    std::uint64_t path;
    bool is_string;
    bool is_id;  // By the name of its member, such as userId.
  };
  using Leaves = std::vector<Leaf>;  // In order of hash.
  struct Holders {
    std::size_t before = 0;
    std::size_t after = 0;
    std::size_t last_before = 0;
  };

  static void add_leaves(const Node& value, std::uint64_t path, bool is_id, Leaves& leaves);
  static Leaves leaves_of(const Node& item);

  std::vector<Leaves> before_;
  std::vector<Leaves> after_;
  boost::unordered_flat_map<std::uint64_t, Holders> holders_;
};

}  // namespace skerry::kv
