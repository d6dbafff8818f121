#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "tests/support/socket.h"

struct nghttp2_hd_inflater;

namespace skerry::test {

// HTTP/2 frame by frame, for what a library's client would hold back. It sends only when it waits
// for something, and takes no more of all bodies together than HTTP/2's first window, 64 KiB.
class Http2Socket {
 public:
  using Headers = std::map<std::string, std::string>;

  struct Stream {
    // The status and words of gRPC, or else of HTTP. Empty for success.
    std::string failure() const;

    std::uint32_t id = 0;
    Headers headers;  // With the trailers.
    std::string body;
    std::optional<std::uint32_t> reset;  // The error code.
    bool ended = false;
    std::size_t window_bytes = 0;
  };

  // Returns once the two ends have exchanged their settings.
  explicit Http2Socket(std::uint16_t port);
  Http2Socket(const Http2Socket&) = delete;
  Http2Socket& operator=(const Http2Socket&) = delete;
  ~Http2Socket();

  // Of a call to the JSON gateway if the path is the gateway's, and else of a gRPC call.
  static Headers post(const std::string& path, Headers more = {});

  Stream& open(const Headers& headers);
  void send(Stream& stream, std::string_view bytes, bool ends = true);
  void cancel(const Stream& stream);
  // A whole request, and the wait for the end of its response.
  Stream& call(const Headers& headers, std::string_view body);

  // These two return false if the connection closes first.
  bool await(const std::function<bool()>& holds);
  // When it returns, the server has read all that was sent.
  bool ping();

  std::optional<std::uint32_t> max_streams;  // As the server has told it.
  bool is_told_to_go = false;

 private:
  void add_frame(std::uint8_t type, std::uint8_t flags, std::uint32_t id, std::string_view payload);
  void take_frame(std::uint8_t type, std::uint8_t flags, std::uint32_t id,
                  std::string_view payload);
  void take_settings(std::string_view payload);
  void take_headers(std::string_view block, Headers& out);

  Socket socket_;
  nghttp2_hd_inflater* inflater_ = nullptr;
  std::string outgoing_;
  std::string incoming_;
  std::map<std::uint32_t, Stream> streams_;
  std::uint32_t next_id_ = 1;
  std::size_t window_bytes_ = 65'535;
  std::size_t first_window_bytes_ = 65'535;
  bool awaits_pong_ = false;
};

// `message` behind gRPC's prefix.
std::string grpc_framed(const std::string& message, bool is_compressed = false);
std::uint32_t read_big_endian(std::string_view bytes);

}  // namespace skerry::test
