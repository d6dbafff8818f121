#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "crdt/base/key_range.h"
#include "crdt/change/ids.h"
#include "crdt/state/slot.h"

namespace skerry::crdt {

// Which keys a scan visits. One of the live keys costs next to nothing for the others.
enum class Keys : std::uint8_t { kAll, kLive };

enum class Direction : std::uint8_t { kUp, kDown };

// Eight bytes of `key` as a number that sorts as they do, padded with zeros.
inline std::uint64_t sorting_word(std::string_view key, std::size_t offset) {
  std::uint64_t word = 0;
  if (offset + sizeof word <= key.size()) {
    std::memcpy(&word, &key[offset], sizeof word);
  } else if (offset < key.size() && key.size() >= sizeof word) {
    std::memcpy(&word, &key[key.size() - sizeof word], sizeof word);
    word >>= 8 * (offset + sizeof word - key.size());
  } else if (offset < key.size()) {
    std::memcpy(&word, &key[offset], key.size() - offset);
  }
  return __builtin_bswap64(word);
}

// Keeps keys in order and counts the live ones: a B+ tree whose branches know how many live keys
// lie under each child, so that counting a range costs two descents however large it is.
//
// It stores key numbers only. Every call is given the slots that hold their bytes.
class KeyTree {
 public:
  KeyTree();
  KeyTree(KeyTree&&) noexcept;
  KeyTree& operator=(KeyTree&&) noexcept;
  ~KeyTree();

  // Adds `key` if it is new, and records whether it is live.
  void update(const Slots& slots, KeyId key, bool live);
  // The same for each, which is live if its slot is. It is quickest if they are in order.
  void update_all(const Slots& slots, std::span<const KeyId> keys);
  // Removes a key that is not live, if it is there.
  void erase(const Slots& slots, KeyId key);

  // Whether the key is there and live.
  bool contains(const Slots& slots, KeyId key) const {
    return live_ > 0 && count_live(slots, KeyRange::only(slots[key].key())) > 0;
  }
  std::uint64_t count_live(const Slots& slots, const KeyRange& range) const;

  // Visits keys from `from` upward, until `visit` returns false.
  void scan(const Slots& slots, std::string_view from, const std::function<bool(KeyId)>& visit,
            Keys which = Keys::kAll) const;
  // The same from the last key below `end`, or from the last of all, downward.
  void scan_down(const Slots& slots, std::optional<std::string_view> end,
                 const std::function<bool(KeyId)>& visit, Keys which) const;

  class Subtree;

 private:
  Subtree& root_with_room();

  std::unique_ptr<Subtree> root_;
  std::uint64_t live_ = 0;
};

}  // namespace skerry::crdt
