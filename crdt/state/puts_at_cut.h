#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/table.h"
#include "crdt/change/change.h"

namespace skerry::crdt {

// The puts that were live at the cut: all that is left of the history before it. An entry borrows
// its value from the registers for as long as it is live there.
class PutsAtCut {
 public:
  struct Entry {
    ChangeId change;
    OpIndex op = kNoOp;
    std::unique_ptr<std::string> value;  // Null while the put is live.
  };

  std::span<const Entry> of(KeyId key) const;
  // The put must be among those of that key.
  const Entry& find(KeyId key, OpIndex op) const;

  void add(KeyId key, Entry entry);
  void remove(KeyId key, std::span<const Stamp> replaced);
  void clear(KeyId key);
  // The put is about to leave the registers.
  void keep_value(KeyId key, OpIndex op, std::string_view value);
  // Of the values that are no longer borrowed.
  std::size_t kept_bytes() const { return kept_bytes_; }

 private:
  static std::size_t kept_by(const Entry& entry) { return entry.value ? entry.value->size() : 0; }

  std::size_t kept_bytes_ = 0;
  Table<Entry> only_;  // By key, where it has just one.
  boost::unordered_flat_map<KeyId, std::vector<Entry>> several_;
};

}  // namespace skerry::crdt
