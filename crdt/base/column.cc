#include "crdt/base/column.h"

#include <zstd.h>

#include <algorithm>
#include <memory>

#include "crdt/base/check.h"
#include "crdt/base/looks_random.h"
#include "crdt/base/stages.h"

namespace skerry::crdt {
namespace {

constexpr std::size_t kMinRun = 3;
constexpr std::size_t kMinCompressedBytes = 256;
constexpr std::size_t kMinBytesInContext = 32;
constexpr int kLevel = 1;
constexpr int kLevelInContext = 3;

void write_literals(std::span<const std::uint64_t> numbers, ByteWriter& out) {
  if (!numbers.empty()) {
    out.append((numbers.size() + 1) * kMaxVarintBytes, [&](ByteCursor& cursor) {
      cursor.varint(numbers.size() << 1);
      for (const std::uint64_t number : numbers) {
        cursor.varint(number);
      }
    });
  }
}

// Empty if compression would not make `bytes` smaller.
std::string compress(std::string_view bytes, std::string_view context) {
  if (bytes.size() < (context.empty() ? kMinCompressedBytes : kMinBytesInContext) ||
      (context.empty() && looks_random(bytes))) {
    return {};
  }
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> zstd(ZSTD_createCCtx(),
                                                                               &ZSTD_freeCCtx);
  std::string frame(ZSTD_compressBound(bytes.size()), '\0');
  ZSTD_CCtx_setParameter(zstd.get(), ZSTD_c_compressionLevel,
                         context.empty() ? kLevel : kLevelInContext);
  ZSTD_CCtx_refPrefix(zstd.get(), context.data(), context.size());
  const std::size_t size =
      ZSTD_compress2(zstd.get(), frame.data(), frame.size(), bytes.data(), bytes.size());
  check(ZSTD_isError(size) == 0, "zstd compresses into a buffer of its own bound");
  frame.resize(size < bytes.size() ? size : 0);
  return frame;
}

}  // namespace

void write_runs(std::span<const std::uint64_t> numbers, ByteWriter& out) {
  std::size_t written = 0;
  for (std::size_t start = 0, end = 0; start < numbers.size(); start = end) {
    while (end < numbers.size() && numbers[end] == numbers[start]) {
      ++end;
    }
    if (end - start >= kMinRun) {
      write_literals(numbers.subspan(written, start - written), out);
      out.varint((end - start) << 1 | 1);
      out.varint(numbers[start]);
      written = end;
    }
  }
  write_literals(numbers.subspan(written), out);
}

void read_runs(ByteReader& in, std::span<std::uint64_t> numbers) {
  while (!numbers.empty()) {
    const std::uint64_t header = in.varint();
    if (header >> 1 == 0 || header >> 1 > numbers.size()) {
      in.fail();
      return;
    }
    const std::span<std::uint64_t> group = numbers.first(header >> 1);
    if ((header & 1) != 0) {
      std::ranges::fill(group, in.varint());
    } else {
      std::ranges::generate(group, [&] { return in.varint(); });
    }
    numbers = numbers.subspan(group.size());
  }
}

void RunReader::start_group() {
  const std::uint64_t header = in_.varint();
  left_ = header >> 1;
  repeats_ = (header & 1) != 0;
  if (left_ == 0) {
    in_.fail();
    left_ = 1;
  }
  repeated_ = repeats_ ? in_.varint() : 0;
}

[[gnu::noinline]] void write_block(std::string_view bytes, ByteWriter& out,
                                   std::string_view context) {
  const InStage stage(Stage::kCompression);
  const std::string frame = compress(bytes, context);
  if (frame.empty()) {
    write_plain_block(bytes, out);
  } else {
    out.varint(bytes.size() << 1 | 1);
    out.sized(frame);
  }
}

void write_plain_block(std::string_view bytes, ByteWriter& out) {
  out.varint(bytes.size() << 1);
  out.raw(bytes);
}

[[gnu::noinline]] std::string_view read_block(ByteReader& in, std::size_t max_bytes,
                                              std::string& storage, std::string_view context) {
  const std::uint64_t header = in.varint();
  const std::uint64_t size = header >> 1;
  if (size > max_bytes) {
    in.fail();
    return {};
  }
  if ((header & 1) == 0) {
    return in.raw(size);
  }
  const InStage stage(Stage::kCompression);
  const std::string_view frame = in.sized();
  if (ZSTD_getFrameContentSize(frame.data(), frame.size()) == size) {
    thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> zstd(ZSTD_createDCtx(),
                                                                                 &ZSTD_freeDCtx);
    storage.resize(size);
    ZSTD_DCtx_refPrefix(zstd.get(), context.data(), context.size());
    if (ZSTD_decompressDCtx(zstd.get(), storage.data(), size, frame.data(), frame.size()) == size) {
      return storage;
    }
  }
  in.fail();
  return {};
}

}  // namespace skerry::crdt
