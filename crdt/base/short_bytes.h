#pragma once

// Copying and comparing without a call. A commit does both about ten times to a few dozen bytes,
// and the calls into the C library were a tenth of its cost.

#include <cstddef>
#include <cstring>
#include <string_view>

namespace skerry {

// The two must not overlap. Returns the end of the copy.
inline char* copy_bytes(std::string_view from, char* to) {
  const std::size_t size = from.size();
  const auto copy_both_ends = [&](std::size_t bytes) {
    std::memcpy(to, from.data(), bytes);
    std::memcpy(to + size - bytes, from.data() + size - bytes, bytes);
  };
  if (size >= 16 && size <= 32) {
    copy_both_ends(16);
  } else if (size > 32 && size <= 64) {
    copy_both_ends(32);
  } else if (size > 0) {
    std::memcpy(to, from.data(), size);
  }
  return to + size;
}

inline bool same_bytes(std::string_view a, std::string_view b) {
  const std::size_t size = a.size();
  if (size != b.size() || size < 16 || size > 32) {
    return a == b;
  }
  return std::memcmp(a.data(), b.data(), 16) == 0 &&
         std::memcmp(a.data() + size - 16, b.data() + size - 16, 16) == 0;
}

}  // namespace skerry
