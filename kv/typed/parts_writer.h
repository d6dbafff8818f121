#pragma once

#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "kv/api/request.h"
#include "kv/format/format.h"
#include "kv/typed/parts.h"

namespace skerry::kv {

// Turns a put of a whole typed value into the least writes of its parts.
class PartsWriter {
 public:
  // Each part's name repeats those of its containers, so a small value can have very long names.
  static constexpr std::size_t kMaxNameBytes = std::size_t{16} << 20;

  // What else the put changes in the key's own register.
  enum class Header : std::uint8_t { kSame, kNewLease, kNewSchema };

  PartsWriter(const crdt::Document& document, crdt::Transaction& writes, std::string_view key,
              Format format);

  // `stored` is all that the key has, and `before` its outermost part, if it has a value of this
  // type, with the time of its put. Returns the outermost part, if the key's own register is to be
  // put.
  Outcome<std::optional<std::string>> write(const PartTree& stored, const Part* before,
                                            const Node& after, Header header,
                                            std::uint64_t before_time);

  // A put whose exact bytes are stored beside its parts, and which a concurrent delete beats.
  struct Exact {
    std::string_view text;
    std::uint64_t identity;  // It edits only a value that has the same.
    bool creates_key;
    // Whether a member that is now absent stays as an empty container, so that what another node
    // adds to it is not lost. Any list does until the put after.
    bool (*is_collection)(std::string_view name);
  };
  // Returns the outermost part, if it is new.
  Outcome<std::optional<PartPut>> write_exact(const PartTree& stored, const Part* before,
                                              const Node& after, const Exact& exact);

  // In place of write(), for a caller that knows what differs. Each is for a member of the object
  // that is being edited, which has the births `under`.
  void put_scalar(std::string_view name, const Births& under, std::string_view json);
  void put_member(std::string_view name, const Births& under, bool was_there, const Node& after);
  void erase_member(std::string_view name, bool is_container);
  // `edit` is given the births of that member, which is an object.
  template <typename EditInside>
  void edit_member(std::string_view name, const Births& under, const EditInside& edit) {
    const std::size_t outer = name_.size();
    append_step(step::kMember, name, name_);
    ++depth_;
    edit(births_here(under));
    --depth_;
    name_.resize(outer);
  }

  // Of the parts that it has put, by bytes_to_erase().
  std::size_t put_bytes() const { return put_bytes_; }

 private:
  // Where a part goes, and what is there.
  struct Target {
    const PartTree* stored = nullptr;
    const Part* before = nullptr;
    Births under{};
    std::optional<Place> place{};  // Of an item.
    bool is_moved = false;
    std::uint64_t variant = 0;  // If it is new, or an edited scalar.
  };
  struct Draft {
    PartPut put;
    bool is_changed = false;
  };

  Births births_here(const Births& under) const;
  Draft write_inside(const Target& target, const Node& after);
  void write_part(char kind, std::string_view label, const Target& target, const Node& after);
  void write_members(const Target& target, const Node& after, const PartPut& own);
  bool stays_empty(std::string_view name, const Part& before) const;
  void keep_emptied(const PartTree& stored, const Node& after, const PartPut& own);
  void write_items(const Target& target, const Node& after, Draft& own);
  void write_shares(const Target& target, std::int64_t total, Draft& own);
  void put_child(char kind, std::string_view label, const PartTree* stored,
                 std::optional<std::string_view> value);
  // Valid until the next call.
  std::string_view bytes_of(const PartPut& put);
  void erase_unkept(const PartTree& stored);

  const crdt::Document* document_;
  crdt::Transaction* writes_;
  bool is_format_1_;
  std::uint64_t actor_;
  std::uint64_t time_;  // Later than that of every change so far.
  std::uint64_t birth_;
  bool rewrite_ = false;  // Even the parts that are as they were are put.
  std::string name_;      // Of the register of the part that is being written.
  bool (*is_collection_)(std::string_view) = nullptr;
  ByteWriter bytes_;
  std::size_t depth_ = 0;
  boost::unordered_flat_set<const PartTree*> kept_;
  std::size_t name_bytes_ = 0;
  std::size_t put_bytes_ = 0;
  bool too_large_ = false;
};

}  // namespace skerry::kv
