#pragma once

#include <google/protobuf/message.h>
#include <google/protobuf/text_format.h>

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>

#include "tests/support/socket.h"

struct nghttp2_session;

namespace skerry::test {

// A message from protobuf's text format.
template <typename Message>
Message parse(const std::string& text) {
  Message message;
  if (!google::protobuf::TextFormat::ParseFromString(text, &message)) {
    throw std::runtime_error("not a " + message.GetTypeName() + ": " + text);
  }
  return message;
}

// A blocking gRPC client that reads only when asked to, so a test can also be a slow client.
class GrpcClient {
 public:
  struct Stream {
    std::int32_t id = 0;
    std::string outgoing;
    bool half_closed = false;
    std::string incoming;
    std::optional<std::string> code;
    std::string message;
    bool closed = false;
  };

  explicit GrpcClient(std::uint16_t port);
  GrpcClient(const GrpcClient&) = delete;
  GrpcClient& operator=(const GrpcClient&) = delete;
  ~GrpcClient();

  Stream& open(const std::string& path);
  void send(Stream& stream, const google::protobuf::Message& request);
  void send_raw(Stream& stream, const std::string& bytes);
  void half_close(Stream& stream);
  void cancel(const Stream& stream);
  // False if the call has ended.
  bool receive(Stream& stream, google::protobuf::Message& response);
  // Waits for the end of the call. Empty for success, and otherwise "CODE: message".
  std::string status(Stream& stream);

  // A unary call. Returns its status.
  std::string call(const std::string& path, const google::protobuf::Message& request,
                   google::protobuf::Message& response);

  std::string token;  // Sent with each call, unless it is empty.

 private:
  void flush();
  void read_some();

  Socket socket_;
  nghttp2_session* session_ = nullptr;
  std::deque<Stream> streams_;
};

}  // namespace skerry::test
