#pragma once

#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "kv/typed/parts.h"

namespace skerry::kv {

// Turns a put of a whole typed value into the least writes of its parts.
class PartsWriter {
 public:
  // With `rewrite`, even parts that are as they were are put. That is for when the key's own
  // register is put: it then outlives a concurrent delete, and so must all its parts.
  PartsWriter(const crdt::Document& document, crdt::Transaction& writes, std::string_view key,
              bool rewrite);

  // `before` is null if the key has no typed value. `edit_note` goes in the register that every
  // edit puts. Returns the outermost part, for the key's own register.
  Outcome<std::string> write(const Part* before, const Node& after, std::string_view edit_note);
  // Of the parts that it has put, by bytes_to_erase().
  std::size_t put_bytes() const { return put_bytes_; }

  // Erases the key's first part, and as many more as fit in `budget` bytes of a change, which it
  // lowers. Returns whether that was all of them.
  static bool erase_parts(const crdt::Document& document, crdt::Transaction& writes,
                          std::string_view key, std::size_t& budget);

 private:
  Part write_inside(const std::string& name, const Part* before, const Node& after,
                    std::size_t depth);
  void write_part(const std::string& name, const Part* before, const Node& after,
                  std::size_t depth);
  void write_items(const std::string& name, const Part* before, const Node& after,
                   std::size_t depth);
  Part write_counter(const std::string& name, const Part* before, std::int64_t total,
                     bool outermost);
  void keep(const std::string& name, std::string_view value, bool changed);

  const crdt::Document* document_;
  crdt::Transaction* writes_;
  std::string prefix_;
  bool rewrite_;
  std::uint64_t actor_;
  std::uint64_t time_ = 0;  // Of the change being made.
  boost::unordered_flat_set<std::string> kept_;
  std::size_t name_bytes_ = 0;
  std::size_t put_bytes_ = 0;
  bool too_large_ = false;
};

}  // namespace skerry::kv
