#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "crdt/base/short_bytes.h"
#include "crdt/base/table.h"
#include "crdt/change/ids.h"

namespace skerry::crdt {

// A key and its winning put, with their bytes in one allocation.
class Slot {
 public:
  Slot() = default;
  Slot(std::string_view key, std::size_t value_bytes)
      : bytes_(allocate(key, value_bytes)),
        key_size_(static_cast<std::uint32_t>(key.size())),
        value_size_(static_cast<std::uint32_t>(value_bytes)) {}

  std::string_view key() const { return {bytes_.get(), key_size_}; }
  bool live() const { return winner_ != kNoOp; }

  // These three describe the winning put of a live slot.
  std::string_view value() const { return {bytes_.get() + key_size_, value_size_}; }
  Stamp stamp() const { return stamp_; }
  OpIndex winner() const { return winner_; }

  // The key's latest op in the op log, whatever became of it.
  OpIndex newest() const { return newest_; }
  void set_newest(OpIndex op) { newest_ = op; }

  void set_winner(OpIndex op, Stamp stamp, std::string_view value) {
    if (value.size() != value_size_) {
      bytes_ = allocate(key(), value.size());
      value_size_ = static_cast<std::uint32_t>(value.size());
    }
    copy_bytes(value, bytes_.get() + key_size_);
    winner_ = op;
    stamp_ = stamp;
  }

  void clear_winner() { set_winner(kNoOp, {}, {}); }

 private:
  using Bytes = std::unique_ptr<char[]>;  // NOLINT(modernize-avoid-c-arrays): sized at run time.

  static Bytes allocate(std::string_view key, std::size_t value_bytes) {
    Bytes bytes(new char[key.size() + value_bytes]);
    copy_bytes(key, bytes.get());
    return bytes;
  }

  Bytes bytes_;
  std::uint32_t key_size_ = 0;
  std::uint32_t value_size_ = 0;
  Stamp stamp_;
  OpIndex winner_ = kNoOp;
  OpIndex newest_ = kNoOp;
};

using Slots = Table<Slot>;  // By KeyId.

}  // namespace skerry::crdt
