#pragma once

// How a column of numbers or bytes is stored, in segments and in packs. See docs/formats.md.

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "crdt/base/bytes.h"

namespace skerry::crdt {

// Maps a wrapped difference to a number that is small when the difference is, in either direction.
inline std::uint64_t zigzag(std::uint64_t delta) { return delta << 1 ^ (0 - (delta >> 63)); }
inline std::uint64_t unzigzag(std::uint64_t coded) { return coded >> 1 ^ (0 - (coded & 1)); }

// Appends `numbers`, run-length coded.
void write_runs(std::span<const std::uint64_t> numbers, ByteWriter& out);

// Fills `numbers` from the runs that come next, or fails `in`.
void read_runs(ByteReader& in, std::span<std::uint64_t> numbers);

// Reads runs one number at a time, so a run that claims billions allocates nothing.
// Like a ByteReader, it yields zeros once it has failed.
class RunReader {
 public:
  RunReader() = default;
  explicit RunReader(std::string_view runs) : in_(runs) {}

  std::uint64_t next() {
    if (left_ == 0) {
      start_group();
    }
    --left_;
    return repeats_ ? repeated_ : in_.varint();
  }

  bool ok() const { return in_.ok(); }
  bool finished() const { return left_ == 0 && in_.finished(); }

 private:
  void start_group();

  ByteReader in_;
  std::uint64_t left_ = 0;
  std::uint64_t repeated_ = 0;
  bool repeats_ = false;
};

// Appends `bytes` as a block: through zstd where that saves space, as they are where it does not.
// What they share with `context` costs next to nothing, and the reader needs the same context.
void write_block(std::string_view bytes, ByteWriter& out, std::string_view context = {});

void write_plain_block(std::string_view bytes, ByteWriter& out);

// The content of the next block: a view of the input, or of `storage` if it was compressed.
// Fails `in` if the block is damaged or holds more than `max_bytes`.
std::string_view read_block(ByteReader& in, std::size_t max_bytes, std::string& storage,
                            std::string_view context = {});

}  // namespace skerry::crdt
