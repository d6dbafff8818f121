#pragma once

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <cstddef>
#include <cstdint>

#include "crdt/base/bytes.h"

namespace skerry::kv {

// A birth is a number that is new at each creation of a value or a part. An edit names the births
// of what it edits, and counts only while one of them is there, so it never passes to a successor.
// What two nodes create at once has both births. All that format 1 creates has birth 0.
using Births = boost::container::small_vector<std::uint64_t, 2>;

inline bool has_birth(const Births& births, std::uint64_t birth) {
  return std::ranges::find(births, birth) != births.end();
}

inline bool share_a_birth(const Births& a, const Births& b) {
  return std::ranges::find_first_of(a, b) != a.end();
}

inline void add_births(const Births& more, Births& births) {
  for (const std::uint64_t birth : more) {
    if (!has_birth(births, birth)) {
      births.push_back(birth);
    }
  }
}

inline Births read_births(ByteReader& in) {
  Births births;
  for (std::size_t left = in.count(1); left > 0; --left) {
    births.push_back(in.varint());
  }
  return births;
}

inline void write_births(const Births& births, ByteWriter& out) {
  out.varint(births.size());
  for (const std::uint64_t birth : births) {
    out.varint(birth);
  }
}

}  // namespace skerry::kv
