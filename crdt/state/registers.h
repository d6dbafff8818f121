#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/key_range.h"
#include "crdt/base/row_index.h"
#include "crdt/change/change.h"
#include "crdt/change/ids.h"
#include "crdt/state/ordered_keys.h"
#include "crdt/state/slot.h"

namespace skerry::crdt {

// The live state: for each key, the puts that nothing has replaced. The one with the greatest stamp
// wins, and the others are its conflicts. It stands apart from history and never reads it.
//
// It is also the key dictionary, so a deleted key keeps an empty slot while the op log names it.
class Registers {
 public:
  struct Loser {
    Stamp stamp;
    OpIndex op;
    std::string value;
  };

  struct ByStamp {
    using is_transparent = void;
    static Stamp of(Stamp stamp) { return stamp; }
    static Stamp of(const Loser& loser) { return loser.stamp; }
    bool operator()(const auto& a, const auto& b) const { return of(a) < of(b); }
  };
  using Losers = std::set<Loser, ByStamp>;

  struct Sizes {
    std::size_t live_keys = 0;
    std::size_t live_key_bytes = 0;
    std::size_t key_bytes = 0;    // Of empty slots too.
    std::size_t value_bytes = 0;  // Of winners and losers.
  };

  std::optional<KeyId> find(std::string_view key) const;
  // Makes an empty slot for a key that has none. apply() must follow.
  KeyId add(const Op& first);
  // Removes the puts that `op` names and, if it is a put, adds it.
  void apply(KeyId key, const Op& op, Stamp stamp, OpIndex index);

  // Forgets a key that is not live. Its number may be given to another.
  void erase(KeyId key);

  const Slot& operator[](KeyId key) const { return slots_[key]; }
  const Slots& slots() const { return slots_; }
  const Sizes& sizes() const { return sizes_; }
  std::size_t size() const { return slots_.size() - free_.size(); }
  // The value of a put that is live; otherwise none.
  std::optional<std::string_view> value(KeyId key, OpIndex op) const;
  // In ascending order of stamp.
  const Losers& losers(KeyId key) const { return losers_.empty() ? kNoLosers : find_losers(key); }
  std::size_t all_losers() const { return losing_values_.size(); }
  // Appends the stamps of all the key's live puts, ascending.
  void append_stamps(KeyId key, Stamps& out) const;

  // Visits the slots in `range` in key order, until `visit` returns false.
  void scan(const KeyRange& range, const std::function<bool(KeyId)>& visit,
            Keys which = Keys::kAll) const;
  void scan_down(const KeyRange& range, const std::function<bool(KeyId)>& visit, Keys which) const;
  std::uint64_t count_live(const KeyRange& range) const {
    return in_order_.tree(slots_).count_live(slots_, range);
  }

 private:
  static inline const Losers kNoLosers{};

  const Losers& find_losers(KeyId key) const;
  void apply_among_rivals(KeyId key, const Op& op, Stamp stamp, OpIndex index);

  Slots slots_;
  std::vector<KeyId> free_;
  Sizes sizes_;
  RowIndex by_name_;
  mutable OrderedKeys in_order_;
  boost::unordered_flat_map<KeyId, Losers> losers_;
  boost::unordered_flat_map<OpIndex, std::string_view> losing_values_;  // Of those.
};

}  // namespace skerry::crdt
