#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "net/io/loop.h"
#include "rpc/client_session.h"

namespace skerry::rpc::http {

// One request and its response, whichever version of HTTP carries them.

struct Request {
  std::string method;
  std::string target;
  std::string content_type;
  std::string encoding{};  // From the content-encoding or the grpc-encoding header.
  std::string token;       // From the token or the authorization header.
};

// The name must be a literal.
using Field = std::pair<std::string_view, std::string_view>;

// The way back to the client. It never calls its responder from within these functions.
class Response {
 public:
  virtual ~Response() = default;

  // Comes first. Nothing is sent until there is a body or an end. `content_type` must be a literal.
  virtual void start(int status, std::string_view content_type) = 0;
  // Room for more of the body, to be filled at once.
  virtual char* extend(std::size_t size) = 0;
  // Only HTTP/2 has trailers. If there was no body they go with the headers.
  virtual void end(std::span<const Field> trailers = {}) = 0;
  // The next so many bytes of the body are one message, which will take many turns. Unless the body
  // is a stream of messages, it is the only one.
  virtual void begin_message(std::size_t /*size*/) {}
  // Ends it so that the client knows that the body is not whole.
  virtual void abort() = 0;
  // How much of what has been sent the client has yet to take. From kRoomBytes on it is behind.
  virtual std::size_t backlog() const = 0;

  // Not std::ranges::copy, which GCC 12 makes a loop of single bytes.
  void write(std::string_view bytes) { bytes.copy(extend(bytes.size()), bytes.size()); }
  void reply(int status, std::string_view content_type, std::string_view body) {
    start(status, content_type);
    write(body);
    end();
  }
};

// The server's side of one request.
class Responder {
 public:
  virtual ~Responder() = default;

  virtual void on_body(std::string_view bytes) = 0;
  virtual void on_body_end() = 0;
  // The backlog has shrunk, to less than kRoomBytes.
  virtual void on_room() = 0;
  // Whether it would take something for the client, such as a lock, that must not go to one that
  // has left.
  virtual bool claims() const = 0;
  // The node is stopping: end the response.
  virtual void on_stop() = 0;
  // The last call. The response must not be used again.
  virtual void on_closed() = 0;
};

struct Client {
  const net::Connection* connection;
  std::shared_ptr<net::MemoryAccount> account;
};

// Answers at once and returns null, or returns who will.
using Router = std::function<std::shared_ptr<Responder>(const Request&, Response&, const Client&)>;

struct SessionOptions {
  net::Loop* loop;
  const Router* router;
  std::uint32_t max_streams;
};

// Of a body that is JSON messages, one on each line.
inline constexpr std::string_view kStreamType = "application/json; charset=utf-8";

inline constexpr std::size_t kMaxHeaderBytes = std::size_t{16} << 10;
// A connection is read for about this long before others get their turn.
inline constexpr std::chrono::milliseconds kTurn{2};
inline constexpr std::size_t kRoomBytes = std::size_t{256} << 10;

std::unique_ptr<ClientSession> serve_http1(const SessionOptions& options,
                                           std::unique_ptr<net::Connection> connection,
                                           std::shared_ptr<net::MemoryAccount> account,
                                           std::function<void()> on_closed);
// For a connection that starts with HTTP/2's preface.
std::unique_ptr<ClientSession> serve_http2(const SessionOptions& options,
                                           std::unique_ptr<net::Connection> connection,
                                           std::shared_ptr<net::MemoryAccount> account,
                                           std::function<void()> on_closed);

}  // namespace skerry::rpc::http
