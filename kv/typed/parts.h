#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/typed/part_put.h"
#include "kv/typed/part_tree.h"

namespace skerry::kv {

// What the puts at one path of a typed value add up to. It borrows from the tree.
//
// A put counts if it was made under a birth of the container. The latest that counts wins, and has
// the births of those that merge with it.
class Part {
 public:
  struct Item;

  // `roots` are the outermost parts in the live puts of the key's own register, winner first.
  static Part outermost(const PartTree& tree, const std::vector<std::string>& roots);
  // None if no put of `tree` counts in a container with these births.
  static std::optional<Part> under(const Births& births, const PartTree& tree);
  // As if `put` had no rival.
  Part(const PartTree& tree, PartPut put) : tree_(&tree), put_(std::move(put)) {}

  const PartTree& tree() const { return *tree_; }
  const PartPut& put() const { return put_; }
  Node::Kind kind() const { return put_.kind; }
  // Whether the parts went with a concurrent delete, and only the whole text of a put is left.
  bool is_whole() const { return is_whole_; }
  // Of the outermost part: whether the mark of its creation is there.
  bool is_marked() const;

  std::vector<Item> items() const;
  // Of an item: where it has been moved to, if it has.
  std::optional<Part> move() const;
  std::int64_t total() const;

  Node value() const;
  // The same as value().to_json(), and faster. With `keep`, the next call is faster still.
  std::string json(bool keep = false) const;
  // One put for each register inside it that counts, by path.
  std::map<std::string, std::string> stored_parts() const;

 private:
  void merge(const PartPut& rival);
  bool is_inserted_too(const Part& item) const;
  void append_json(bool keep, std::string& out) const;
  void append_members(bool keep, std::string& out) const;
  void add_stored(const std::string& path, std::map<std::string, std::string>& stored) const;

  const PartTree* tree_;
  PartPut put_;
  bool is_whole_ = false;
};

struct Part::Item {
  std::string_view step;  // Its kind and its label.
  Place place;
  Part part;
};

}  // namespace skerry::kv
