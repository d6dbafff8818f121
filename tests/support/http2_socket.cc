#include "tests/support/http2_socket.h"

#include <nghttp2/nghttp2.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace skerry::test {
namespace {

constexpr std::size_t kFrameHeadBytes = 9;
constexpr std::size_t kMaxFrameBytes = 16'384;

std::string big_endian(std::size_t number, std::size_t bytes) {
  std::string out;
  while (bytes-- > 0) {
    out += static_cast<char>(number >> (8 * bytes));
  }
  return out;
}

// RFC 7541, section 5.2, without Huffman's code.
std::string hpack_string(const std::string& text) {
  std::string length(1, static_cast<char>(std::min<std::size_t>(text.size(), 127)));
  if (text.size() >= 127) {
    std::size_t rest = text.size() - 127;
    for (; rest >= 128; rest /= 128) {
      length += static_cast<char>(rest % 128 + 128);
    }
    length += static_cast<char>(rest);
  }
  return length + text;
}

}  // namespace

std::uint32_t read_big_endian(std::string_view bytes) {
  std::uint32_t number = 0;
  for (const char byte : bytes) {
    number = number << 8 | static_cast<std::uint8_t>(byte);
  }
  return number;
}

std::string grpc_framed(const std::string& message, bool is_compressed) {
  return big_endian(is_compressed ? 1 : 0, 1) + big_endian(message.size(), 4) + message;
}

std::string Http2Socket::Stream::failure() const {
  if (!ended) {
    return "no answer";
  }
  if (const auto code = headers.find("grpc-status"); code != headers.end()) {
    return code->second == "0" ? "" : code->second + ": " + headers.at("grpc-message");
  }
  return headers.at(":status") == "200" ? "" : headers.at(":status") + ": " + body;
}

Http2Socket::Http2Socket(std::uint16_t port) : socket_(port), outgoing_(NGHTTP2_CLIENT_MAGIC) {
  nghttp2_hd_inflate_new(&inflater_);
  add_frame(NGHTTP2_SETTINGS, 0, 0, "");
  ping();
}

Http2Socket::~Http2Socket() { nghttp2_hd_inflate_del(inflater_); }

Http2Socket::Headers Http2Socket::post(const std::string& path, Headers more) {
  more.insert(
      {{":method", "POST"},
       {":scheme", "http"},
       {":path", path},
       {"content-type", path.starts_with("/v3/") ? "application/json" : "application/grpc"}});
  return more;
}

Http2Socket::Stream& Http2Socket::open(const Headers& headers) {
  std::string block;
  for (const auto& [name, value] : headers) {
    block += '\0' + hpack_string(name) + hpack_string(value);
  }
  const std::uint32_t id = std::exchange(next_id_, next_id_ + 2);
  for (std::size_t at = 0; at < block.size(); at += kMaxFrameBytes) {
    add_frame(at == 0 ? NGHTTP2_HEADERS : NGHTTP2_CONTINUATION,
              at + kMaxFrameBytes >= block.size() ? NGHTTP2_FLAG_END_HEADERS : NGHTTP2_FLAG_NONE,
              id, std::string_view(block).substr(at, kMaxFrameBytes));
  }
  return streams_[id] = {.id = id, .window_bytes = first_window_bytes_};
}

void Http2Socket::send(Stream& stream, std::string_view bytes, bool ends) {
  const auto room = [&] { return std::min({kMaxFrameBytes, window_bytes_, stream.window_bytes}); };
  while (await([&] { return room() > 0 || stream.reset; }) && !stream.reset) {
    const std::string_view piece = bytes.substr(0, room());
    bytes.remove_prefix(piece.size());
    window_bytes_ -= piece.size();
    stream.window_bytes -= piece.size();
    add_frame(NGHTTP2_DATA, ends && bytes.empty() ? NGHTTP2_FLAG_END_STREAM : NGHTTP2_FLAG_NONE,
              stream.id, piece);
    if (bytes.empty()) {
      return;
    }
  }
}

void Http2Socket::cancel(const Stream& stream) {
  add_frame(NGHTTP2_RST_STREAM, 0, stream.id, big_endian(NGHTTP2_CANCEL, 4));
}

Http2Socket::Stream& Http2Socket::call(const Headers& headers, std::string_view body) {
  Stream& stream = open(headers);
  send(stream, body);
  await([&] { return stream.ended || stream.reset; });
  return stream;
}

bool Http2Socket::await(const std::function<bool()>& holds) {
  while (!holds()) {
    socket_.send(std::exchange(outgoing_, {}));
    const std::string more = socket_.receive();
    if (more.empty()) {
      return false;
    }
    incoming_ += more;
    std::string_view rest = incoming_;
    while (rest.size() >= kFrameHeadBytes + read_big_endian(rest.substr(0, 3))) {
      const std::string_view payload =
          rest.substr(kFrameHeadBytes, read_big_endian(rest.substr(0, 3)));
      take_frame(static_cast<std::uint8_t>(rest[3]), static_cast<std::uint8_t>(rest[4]),
                 read_big_endian(rest.substr(5, 4)), payload);
      rest.remove_prefix(kFrameHeadBytes + payload.size());
    }
    incoming_.erase(0, incoming_.size() - rest.size());
  }
  return true;
}

// Twice, since the answer to a ping overtakes other frames.
bool Http2Socket::ping() {
  const auto once = [this] {
    add_frame(NGHTTP2_PING, 0, 0, "12345678");
    awaits_pong_ = true;
    return await([this] { return !awaits_pong_; });
  };
  once();
  return once();
}

void Http2Socket::add_frame(std::uint8_t type, std::uint8_t flags, std::uint32_t id,
                            std::string_view payload) {
  outgoing_ +=
      big_endian(payload.size() << 16 | std::size_t{type} << 8 | flags, 5) + big_endian(id, 4);
  outgoing_ += payload;
}

void Http2Socket::take_frame(std::uint8_t type, std::uint8_t flags, std::uint32_t id,
                             std::string_view payload) {
  const bool ends = (flags & NGHTTP2_FLAG_END_STREAM) != 0;
  const bool acknowledges = (flags & NGHTTP2_FLAG_ACK) != 0;
  if (type == NGHTTP2_DATA) {
    streams_.at(id).body += payload;
    streams_.at(id).ended = ends;
  } else if (type == NGHTTP2_HEADERS) {
    take_headers(payload, streams_.at(id).headers);
    streams_.at(id).ended = ends;
  } else if (type == NGHTTP2_RST_STREAM) {
    streams_.at(id).reset = read_big_endian(payload);
  } else if (type == NGHTTP2_WINDOW_UPDATE) {
    (id == 0 ? window_bytes_ : streams_.at(id).window_bytes) += read_big_endian(payload);
  } else if (type == NGHTTP2_SETTINGS && !acknowledges) {
    take_settings(payload);
  } else if (type == NGHTTP2_PING && acknowledges) {
    awaits_pong_ = false;
  } else if (type == NGHTTP2_GOAWAY) {
    is_told_to_go = true;
  }
}

void Http2Socket::take_settings(std::string_view payload) {
  for (; !payload.empty(); payload.remove_prefix(6)) {
    const std::uint32_t name = read_big_endian(payload.substr(0, 2));
    const std::uint32_t value = read_big_endian(payload.substr(2, 4));
    if (name == NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS) {
      max_streams = value;
    } else if (name == NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE) {
      first_window_bytes_ = value;
    }
  }
  add_frame(NGHTTP2_SETTINGS, NGHTTP2_FLAG_ACK, 0, "");
}

void Http2Socket::take_headers(std::string_view block, Headers& out) {
  for (int flags = 0; (flags & NGHTTP2_HD_INFLATE_FINAL) == 0;) {
    nghttp2_nv field{};
    const ssize_t used = nghttp2_hd_inflate_hd2(inflater_, &field, &flags,
                                                reinterpret_cast<const std::uint8_t*>(block.data()),
                                                block.size(), 1);
    if (used < 0) {
      throw std::runtime_error("the response's headers are malformed");
    }
    block.remove_prefix(static_cast<std::size_t>(used));
    if ((flags & NGHTTP2_HD_INFLATE_EMIT) != 0) {
      out[{field.name, field.name + field.namelen}] = {field.value, field.value + field.valuelen};
    }
  }
  nghttp2_hd_inflate_end_headers(inflater_);
}

}  // namespace skerry::test
