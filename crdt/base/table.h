#pragma once

// Storage for tables that have a row for each change, op or key.

#include <algorithm>
#include <array>
#include <boost/container/options.hpp>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <utility>
#include <vector>

#include "crdt/base/check.h"

namespace skerry::crdt {

// Grows by blocks: rows never move, growth never stalls, and little capacity lies idle. A lookup is
// a shift and a mask, which is a tenth of a commit faster than a deque's.
template <typename Row>
class Table {
 public:
  std::size_t size() const { return size_; }
  Row& operator[](std::size_t index) {
    return (*blocks_[index / kBlockRows - dropped_])[index % kBlockRows];
  }
  const Row& operator[](std::size_t index) const {
    return (*blocks_[index / kBlockRows - dropped_])[index % kBlockRows];
  }

  // A last row, of which every field is to be set. That is quicker than to copy one in: a wide read
  // of fields that have just been written has to wait for them.
  Row& add() {
    if (size_ % kBlockRows == 0 && size_ == capacity()) [[unlikely]] {
      blocks_.push_back(std::make_unique_for_overwrite<Block>());
    }
    return (*this)[size_++];
  }

  void push_back(Row row) { add() = std::move(row); }

  // Takes the memory for that many rows in all, and touches it.
  void reserve(std::size_t rows) {
    while (capacity() < rows) {
      blocks_.push_back(std::make_unique<Block>());
    }
  }

  // Grows the table, if need be, to have a row at `index`.
  Row& ensure(std::size_t index) {
    while (size_ <= index) {
      push_back({});
    }
    return (*this)[index];
  }

  // Frees the blocks that lie wholly before `index`. The other rows keep their numbers.
  void drop_before(std::size_t index) {
    const std::size_t dead = std::max(index / kBlockRows, dropped_) - dropped_;
    for (std::size_t block = dead; block > 0 && blocks_[block - 1]; --block) {
      blocks_[block - 1].reset();
    }
    if (dead > blocks_.size() / 2) {
      blocks_.erase(blocks_.begin(), blocks_.begin() + static_cast<std::ptrdiff_t>(dead));
      dropped_ += dead;
    }
  }

 private:
  static constexpr std::size_t kBlockRows = 256;
  using Block = std::array<Row, kBlockRows>;

  std::size_t capacity() const { return (dropped_ + blocks_.size()) * kBlockRows; }

  std::vector<std::unique_ptr<Block>> blocks_;
  std::size_t dropped_ = 0;  // Blocks before the first of those.
  std::size_t size_ = 0;
};

// A local counter in six bytes. At a million a second it lasts nearly nine years.
class Uint48 {
 public:
  Uint48() = default;
  Uint48(std::uint64_t value)
      : parts_{static_cast<std::uint16_t>(value), static_cast<std::uint16_t>(value >> 16),
               static_cast<std::uint16_t>(value >> 32)} {
    check(value >> 48 == 0, "a local counter fits 48 bits");
  }

  // In place, for the reason that Table::add() gives.
  void set(std::uint64_t value) {
    check(value >> 48 == 0, "a local counter fits 48 bits");
    std::memcpy(parts_.data(), &value, sizeof parts_);
  }

  operator std::uint64_t() const {
    return parts_[0] | std::uint64_t{parts_[1]} << 16 | std::uint64_t{parts_[2]} << 32;
  }

 private:
  std::array<std::uint16_t, 3> parts_;
};

// How far row `to` lies before row `from`. Memory runs out long before 31 bits do.
inline std::uint32_t rows_back(std::uint64_t from, std::uint64_t to) {
  check((from - to) >> 31 == 0, "linked rows are under 2^31 apart");
  return static_cast<std::uint32_t>(from - to);
}

}  // namespace skerry::crdt
