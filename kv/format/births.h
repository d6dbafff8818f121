#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "crdt/base/bytes.h"

namespace skerry::kv {

// A birth is a number that is new at each creation of a value or a part. An edit names the births
// of what it edits, and counts only while one of them is there, so it never passes to a successor.
// What two nodes create at once has both births. All that format 1 creates has birth 0.
//
// There is nearly always one, and each part that is read has two such sets, so the first lies
// apart.
class Births {
 public:
  Births() = default;
  explicit Births(std::uint64_t only) : first_(only) {}

  static Births read(ByteReader& in) {
    Births births;
    for (std::size_t left = in.count(1); left > 0; --left) {
      births.append(in.varint());
    }
    return births;
  }
  void write(ByteWriter& out) const {
    out.varint(first_ ? 1 + others_.size() : 0);
    for_each([&](std::uint64_t birth) { out.varint(birth); });
  }

  bool empty() const { return !first_; }
  std::uint64_t front() const { return first_.value_or(0); }
  template <typename Visit>
  void for_each(const Visit& visit) const {
    if (first_) {
      visit(*first_);
      std::ranges::for_each(others_, visit);
    }
  }
  bool has(std::uint64_t birth) const {
    return first_ == birth || std::ranges::find(others_, birth) != others_.end();
  }
  bool has_any(const Births& of) const {
    bool found = false;
    of.for_each([&](std::uint64_t birth) { found |= has(birth); });
    return found;
  }

  void add(const Births& more) {
    more.for_each([this](std::uint64_t birth) {
      if (!has(birth)) {
        append(birth);
      }
    });
  }

 private:
  void append(std::uint64_t birth) {
    if (first_) {
      others_.push_back(birth);
    } else {
      first_ = birth;
    }
  }

  std::optional<std::uint64_t> first_;
  std::vector<std::uint64_t> others_;
};

}  // namespace skerry::kv
