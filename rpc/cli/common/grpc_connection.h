#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "net/io/loop.h"

struct nghttp2_session;

namespace skerry::cli {

struct GrpcReply {
  // gRPC's codes that callers tell apart, and two for calls that got none.
  enum Code : std::uint8_t {
    kOk = 0,
    kInvalidArgument = 3,
    kPermissionDenied = 7,
    kUnimplemented = 12,
    kUnavailable = 14,
    kUnauthenticated = 16,
    kTooLarge = 254,
    kUnanswered = 255,
  };

  explicit operator bool() const { return code == kOk; }

  Code code = kUnanswered;
  std::string failure{};  // The server's words, which are not safe for a terminal.
  std::string message{};
};

// Unary gRPC calls on one connection, any number at once. For the loop's thread.
class GrpcConnection final : private net::Connection::Handler {
 public:
  using Done = std::function<void(GrpcReply)>;

  struct Request {
    std::string_view method;  // As in "/etcdserverpb.KV/Put".
    std::string_view message;
    std::string_view token{};
    // A longer reply is cancelled at its first bytes. With 0, only the status is read.
    std::size_t max_reply_bytes = 0;
  };

  // `connection` leads to `address`. If that is through TLS, it must have asked for HTTP/2.
  GrpcConnection(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                 const net::Address& address);
  GrpcConnection(const GrpcConnection&) = delete;
  GrpcConnection& operator=(const GrpcConnection&) = delete;
  ~GrpcConnection() override;

  // `done` may be called at once, and must not destroy the connection.
  void call(const Request& request, Done done);
  // How much has arrived, by which a slow reply can be told from none.
  std::uint64_t received_bytes() const { return received_bytes_; }

 private:
  struct Callbacks;
  struct Call {
    Done done;
    std::string unsent;
    std::size_t max_reply_bytes = 0;
    GrpcReply reply{};
  };

  std::size_t on_data(std::string_view bytes) override;
  void on_closed(const std::string& reason) override;
  void flush();

  std::unique_ptr<net::Connection> connection_;
  std::unique_ptr<net::Task> flush_;
  std::string_view scheme_;
  std::string authority_;
  nghttp2_session* session_ = nullptr;
  boost::unordered_flat_map<std::int32_t, Call> calls_;
  std::uint64_t received_bytes_ = 0;
  std::string closed_because_;
};

}  // namespace skerry::cli
