#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "crdt/base/bytes.h"

namespace skerry::crdt {

// What an open transaction has written: the last write to each key, in order of first write.
// A small transaction allocates nothing once the set has been used before.
class WriteSet {
 public:
  struct Write {
    std::string_view key;
    std::optional<std::string_view> value;  // None for a delete.
  };

  void set(const Write& write);
  std::optional<Write> find(std::string_view key) const;
  void clear();

  std::size_t size() const { return entries_.size(); }
  // Valid until the set next changes.
  Write operator[](std::size_t index) const {
    const Entry& entry = entries_[index];
    return {view(entry.key), entry.is_put ? std::optional(view(entry.value)) : std::nullopt};
  }

 private:
  // Up to this many writes, a search goes through them all and there is no index.
  static constexpr std::size_t kUnindexed = 8;

  struct Extent {
    std::size_t offset = 0;
    std::size_t size = 0;
  };

  struct Entry {
    Extent key;
    Extent value;
    bool is_put = false;
  };

  std::string_view view(Extent extent) const {
    return {bytes_.view().data() + extent.offset, extent.size};
  }
  Extent store(std::string_view bytes);
  // size() if the key is not here.
  std::size_t index_of(std::string_view key) const;

  ByteWriter bytes_;
  std::vector<Entry> entries_;
  // By the hash of the key, or the next number if another key has that.
  boost::unordered_flat_map<std::size_t, std::size_t> index_;
};

}  // namespace skerry::crdt
