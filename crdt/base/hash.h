#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "crdt/base/bytes.h"

namespace skerry::crdt {

// A SHA-256 digest: the name of a change on every replica.
struct Hash {
  static constexpr std::size_t kBytes = 32;

  static Hash of(std::string_view content);
  // Of all in `buffer` from `start` on. It is quicker, since it may use the room after that.
  static Hash of_last(ByteWriter& buffer, std::size_t start = 0);
  // Nothing unless `raw` is exactly kBytes long.
  static std::optional<Hash> from_bytes(std::string_view raw);

  std::string_view view() const { return {reinterpret_cast<const char*>(bytes.data()), kBytes}; }
  std::string hex() const;

  // One of the digest's four 64-bit words. Each is as good as a random number.
  std::uint64_t word(std::size_t index) const {
    std::uint64_t value = 0;
    std::memcpy(&value, &bytes[index * sizeof value], sizeof value);
    return value;
  }

  Hash& operator^=(const Hash& other) {
    for (std::size_t i = 0; i < kBytes / sizeof(std::uint64_t); ++i) {
      const std::uint64_t both = word(i) ^ other.word(i);
      std::memcpy(&bytes[i * sizeof both], &both, sizeof both);
    }
    return *this;
  }

  friend bool operator==(const Hash& a, const Hash& b) {
    return std::memcmp(a.bytes.data(), b.bytes.data(), kBytes) == 0;
  }
  friend std::strong_ordering operator<=>(const Hash& a, const Hash& b) {
    return a.word(0) != b.word(0) ? __builtin_bswap64(a.word(0)) <=> __builtin_bswap64(b.word(0))
                                  : a.bytes <=> b.bytes;
  }
  friend std::size_t hash_value(const Hash& hash) { return hash.word(0); }

  std::array<std::uint8_t, kBytes> bytes{};
};

// The first digits of a hash, as people type them.
class HashPrefix {
 public:
  // Takes 4 to 64 hex digits.
  static std::optional<HashPrefix> parse(std::string_view hex);

  bool matches(const Hash& hash) const {
    const std::size_t whole = digits_ / 2;
    return hash.bytes[0] == start_.bytes[0] &&
           std::memcmp(hash.bytes.data(), start_.bytes.data(), whole) == 0 &&
           (digits_ % 2 == 0 || hash.bytes[whole] >> 4 == start_.bytes[whole] >> 4);
  }

 private:
  Hash start_;
  std::size_t digits_ = 0;
};

}  // namespace skerry::crdt
