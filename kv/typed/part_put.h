#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "crdt/document.h"
#include "kv/format/births.h"
#include "kv/typed/value_type.h"

namespace skerry::kv {

// A typed value lies in registers, one for each scalar, container and counter, named by its path.
// Here are their names and their bytes. See docs/formats.md.

// The first byte of each step of a path.
namespace step {
inline constexpr char kMember = 'f';
inline constexpr char kItem = 'e';        // Of a list, by its id.
inline constexpr char kPlacedItem = 'i';  // By its first position, as format 1 names it.
inline constexpr char kMove = 'm';        // Under an item: where it has been moved to.
inline constexpr char kShare = 's';       // Under a counter.
// These two lie right under a key. Only its creation puts the mark, so a delete always ends that.
inline constexpr char kMark = 'b';
inline constexpr char kWhole = 'w';
}  // namespace step

void append_step(char kind, std::string_view label, std::string& path);
// 0 for an empty path.
char last_step(std::string_view path);
// As people read it: /spec/ports/[]/name.
std::string describe_path(std::string_view path);

// Where an item lies in its list. The two hashes say where its writer meant it to be, so that
// rival places that mean the same are no conflict.
struct Place {
  static constexpr unsigned kLeadHashBits = 10;

  std::string_view position;
  std::uint16_t gap = 0;  // Of the nearest item before it that stayed where it was.
  // Of the items that were placed between that one and it, with their number above.
  std::uint64_t lead = 0;
};

// One put of a part. It borrows from the bytes or the node that it was made of.
struct PartPut {
  static PartPut read(std::string_view stored);
  void write(ByteWriter& out) const;
  std::string stored() const;
  // Whether the two are one part, whose contents merge. Otherwise one wins whole.
  bool merges_with(const PartPut& other) const {
    return kind == other.kind && variant == other.variant;
  }

  Node::Kind kind = Node::Kind::kScalar;
  bool is_format_1 = false;
  Births under{};   // Those of its container.
  Births births{};  // A scalar has some only as an item.
  std::uint64_t variant = 0;
  std::optional<Place> place{};
  std::string_view json{};
  std::uint64_t base = 0;  // Of a counter.
  // These two are for the outermost part. All that lies under a creation is in its change or later.
  bool is_creation = false;
  bool has_whole = false;
  // With a whole text, for a value that has no mark: the time of its creation, whose parts stand in
  // for one.
  std::uint64_t created = 0;
};

std::string mark_register(std::string_view key);
std::string text_register(std::string_view key);
std::string stored_mark(const Births& births);
Births births_in_mark(std::string_view stored);
// Those of the creations of `key` that no delete has seen.
Births marked_births(const crdt::Snapshot& snapshot, std::string_view key);
// For all that the document's next change creates. It is never 0 or 1.
std::uint64_t next_birth(const crdt::Document& document);

}  // namespace skerry::kv
