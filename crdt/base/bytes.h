#pragma once

// The primitives of every format here: bytes, little-endian words and LEB128 varints.

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <utility>

#include "crdt/base/short_bytes.h"

namespace skerry {

static_assert(std::endian::native == std::endian::little, "words are copied as they lie in memory");

inline constexpr std::size_t kMaxVarintBytes = 10;

// Writes into room that is known to be enough.
class ByteCursor {
 public:
  explicit ByteCursor(char* at) : at_(at) {}

  void byte(std::uint8_t value) { *at_++ = static_cast<char>(value); }

  void word(std::uint64_t value) {
    std::memcpy(at_, &value, sizeof value);
    at_ += sizeof value;
  }

  void varint(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) {
      *at_++ = static_cast<char>(value | 0x80);
    }
    *at_++ = static_cast<char>(value);
  }

  void raw(std::string_view bytes) { at_ = copy_bytes(bytes, at_); }

  char* at() const { return at_; }

 private:
  char* at_;
};

// An append-only buffer that keeps its storage across clear().
class ByteWriter {
 public:
  // Has `write` add up to `most_bytes` through a ByteCursor.
  template <typename Write>
  void append(std::size_t most_bytes, const Write& write) {
    char* const start = room(most_bytes);
    ByteCursor out(start);
    write(out);
    size_ += static_cast<std::size_t>(out.at() - start);
  }

  void byte(std::uint8_t value) {
    append(1, [value](ByteCursor& out) { out.byte(value); });
  }

  void word(std::uint64_t value) {
    append(sizeof value, [value](ByteCursor& out) { out.word(value); });
  }

  void varint(std::uint64_t value) {
    append(kMaxVarintBytes, [value](ByteCursor& out) { out.varint(value); });
  }

  void raw(std::string_view bytes) {
    append(bytes.size(), [bytes](ByteCursor& out) { out.raw(bytes); });
  }

  // The length as a varint, then the bytes.
  void sized(std::string_view bytes) {
    varint(bytes.size());
    raw(bytes);
  }

  void reserve(std::size_t bytes) { room(bytes); }
  // Room after what has been written, for scratch.
  char* spare(std::size_t bytes) { return room(bytes); }

  std::size_t size() const { return size_; }
  std::string_view view() const { return {storage_.data(), size_}; }
  void clear() { size_ = 0; }
  // The same for a buffer that lives long: what one large use has taken is given back.
  void clear_and_trim() {
    if (constexpr std::size_t kMostKeptBytes = std::size_t{256} << 10;
        storage_.size() > kMostKeptBytes) {
      std::string().swap(storage_);
    }
    clear();
  }

  // Hands over what was written and starts afresh.
  std::string take() {
    storage_.resize(std::exchange(size_, 0));
    return std::exchange(storage_, {});
  }

 private:
  char* room(std::size_t bytes) {
    if (storage_.size() - size_ < bytes) [[unlikely]] {
      grow(bytes);
    }
    return storage_.data() + size_;
  }

  // Out of line, so that the rest is small enough to be inlined.
  [[gnu::noinline]] void grow(std::size_t bytes) {
    storage_.resize(std::max({size_ + bytes, 2 * size_, std::size_t{128}}));
  }

  std::string storage_;
  std::size_t size_ = 0;
};

// Reads untrusted bytes. After the first bad read every read yields zero or nothing, so a decoder
// tests ok() once for each item that it keeps and not after each field.
class ByteReader {
 public:
  ByteReader() = default;
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  std::uint8_t byte() {
    const std::string_view bytes = raw(1);
    return bytes.empty() ? 0 : static_cast<std::uint8_t>(bytes[0]);
  }

  std::uint64_t word() {
    std::uint64_t value = 0;
    if (const std::string_view bytes = raw(sizeof value); !bytes.empty()) {
      std::memcpy(&value, bytes.data(), sizeof value);
    }
    return value;
  }

  // Only the shortest spelling is valid, so that equal content has equal bytes.
  std::uint64_t varint() {
    if (!rest_.empty() && static_cast<std::uint8_t>(rest_[0]) < 0x80) [[likely]] {
      return byte();
    }
    if (rest_.size() >= 2 && static_cast<std::uint8_t>(rest_[1] - 1) < 0x7f) {
      const std::uint64_t low = byte() & 0x7fU;
      return low | std::uint64_t{byte()} << 7;
    }
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const std::uint64_t next = byte();
      value |= (next & 0x7f) << shift;
      if (next < 0x80) {
        const bool padded = shift > 0 && next == 0;
        const bool overflows = shift == 63 && next > 1;
        return padded || overflows ? fail() : value;
      }
    }
    return fail();
  }

  // The number of items that follow, given that each takes at least `item_bytes`.
  std::size_t count(std::size_t item_bytes) {
    const std::uint64_t claimed = varint();
    return claimed > rest_.size() / item_bytes ? fail() : claimed;
  }

  std::string_view raw(std::uint64_t size) {
    if (size > rest_.size()) [[unlikely]] {
      fail();
      return {};
    }
    const std::string_view bytes(rest_.data(), size);
    rest_.remove_prefix(size);
    return bytes;
  }

  std::string_view sized() { return raw(varint()); }
  std::string_view rest() { return raw(rest_.size()); }

  // Marks the input as bad. Returns 0, the value of a failed read.
  std::uint64_t fail() {
    ok_ = false;
    rest_ = {};
    return 0;
  }

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }
  // Everything was read, and read well.
  bool finished() const { return ok_ && rest_.empty(); }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace skerry
