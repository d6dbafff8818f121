#pragma once

#include <array>
#include <boost/container/small_vector.hpp>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

namespace skerry::crdt {

// A SHA-256 digest: the name of a change on every replica.
struct Hash {
  static constexpr std::size_t kBytes = 32;

  static Hash of(std::string_view content);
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

  friend bool operator==(const Hash& a, const Hash& b) {
    return std::memcmp(a.bytes.data(), b.bytes.data(), kBytes) == 0;
  }
  friend auto operator<=>(const Hash&, const Hash&) = default;
  friend std::size_t hash_value(const Hash& hash) { return hash.word(0); }

  std::array<std::uint8_t, kBytes> bytes{};
};

// The changes that nothing depends on yet, in ascending order. They name a version of a document.
using Heads = boost::container::small_vector<Hash, 2>;

}  // namespace skerry::crdt
