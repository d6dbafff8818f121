#include "net/capnp/frames.h"

#include <capnp/serialize.h>

#include <cstdint>
#include <cstring>
#include <limits>

namespace skerry::net {
namespace {

constexpr std::size_t kMaxSegments = 512;

// The header is the number of segments less one and then each one's words, in 32 bits each.
std::size_t header_entry(std::string_view bytes, std::size_t index) {
  std::uint32_t entry = 0;
  std::memcpy(&entry, &bytes[index * sizeof entry], sizeof entry);
  return entry;
}

class OwningReader final : public capnp::FlatArrayMessageReader {
 public:
  OwningReader(kj::Array<capnp::word> words, capnp::ReaderOptions options,
               const std::shared_ptr<MemoryAccount>& account)
      : FlatArrayMessageReader(words, options),
        words_(kj::mv(words)),
        charge_(account, words_.asBytes().size()) {}

 private:
  kj::Array<capnp::word> words_;
  Charge charge_;
};

template <typename Write>
void write_segments(Segments segments, std::size_t more_words, const Write& write) {
  const auto write_entry = [&](std::size_t value) {
    const auto entry = static_cast<std::uint32_t>(value);
    write({reinterpret_cast<const char*>(&entry), sizeof entry});
  };
  const std::size_t count = segments.size() + (more_words > 0 ? 1 : 0);
  write_entry(count - 1);
  for (const auto& segment : segments) {
    write_entry(segment.size());
  }
  if (more_words > 0) {
    write_entry(more_words);
  }
  if (count % 2 == 0) {
    write_entry(0);
  }
  for (const auto& segment : segments) {
    write(view_of(segment.asBytes()));
  }
}

}  // namespace

std::size_t frame_bytes(std::string_view bytes) {
  if (bytes.size() < sizeof(capnp::word)) {
    return sizeof(capnp::word);
  }
  const std::size_t segments = header_entry(bytes, 0) + 1;
  if (segments > kMaxSegments) {
    return std::numeric_limits<std::size_t>::max();
  }
  std::size_t words = segments / 2 + 1;
  if (bytes.size() >= words * sizeof(capnp::word)) {
    for (std::size_t i = 1; i <= segments; ++i) {
      words += header_entry(bytes, i);
    }
  }
  return words * sizeof(capnp::word);
}

kj::Own<capnp::MessageReader> read_frame(std::string_view frame, capnp::ReaderOptions options,
                                         const std::shared_ptr<MemoryAccount>& account) {
  auto words = kj::heapArray<capnp::word>(frame.size() / sizeof(capnp::word));
  std::memcpy(words.asBytes().begin(), frame.data(), frame.size());
  return kj::heap<OwningReader>(kj::mv(words), options, account);
}

void write_frame(Segments segments, Connection& out) {
  write_segments(segments, 0, [&](std::string_view bytes) { out.write(bytes); });
}

std::string frame_of(Segments segments, std::size_t more_words) {
  std::string frame;
  write_segments(segments, more_words, [&](std::string_view bytes) { frame += bytes; });
  return frame;
}

}  // namespace skerry::net
