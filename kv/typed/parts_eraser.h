#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "crdt/document.h"

namespace skerry::kv {

// What becomes of the shares of a key's own counter when its parts are erased.
enum class Shares : std::uint8_t {
  kErase,
  kTake,       // Each is left with a note of how much the delete had seen.
  kKeepTaken,  // Those notes stay until the cut has passed them.
};

enum class Erased : std::uint8_t { kAll, kAllButTaken, kSome };

// Erases the key's first part, and as many more as fit in `budget` bytes of a change, which it
// lowers.
Erased erase_parts(const crdt::Document& document, crdt::Transaction& writes, std::string_view key,
                   Shares shares, std::size_t& budget);

}  // namespace skerry::kv
