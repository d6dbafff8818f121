#pragma once

// Cap'n Proto's standard framing, on a Connection.

#include <capnp/message.h>

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "net/io/loop.h"

namespace skerry::net {

// The size of the message that `bytes` start with, or a lower bound if its header is not all there.
// A header that no sane message has gives the greatest size there is.
std::size_t frame_bytes(std::string_view bytes);

// A reader with its own aligned copy of `frame`. Throws kj::Exception if the frame is malformed, as
// do its accessors. The copy is charged to `account`.
kj::Own<capnp::MessageReader> read_frame(std::string_view frame, capnp::ReaderOptions options,
                                         const std::shared_ptr<MemoryAccount>& account = nullptr);

using Segments = kj::ArrayPtr<const kj::ArrayPtr<const capnp::word>>;

void write_frame(Segments segments, Connection& out);
// The same as bytes. If `more_words` is not 0 they lack a last segment of that size.
std::string frame_of(Segments segments, std::size_t more_words = 0);

inline std::string_view view_of(kj::ArrayPtr<const kj::byte> data) {
  return {reinterpret_cast<const char*>(data.begin()), data.size()};
}

inline kj::ArrayPtr<const kj::byte> data_of(std::string_view bytes) {
  return {reinterpret_cast<const kj::byte*>(bytes.data()), bytes.size()};
}

}  // namespace skerry::net
