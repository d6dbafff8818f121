#pragma once

#include <nghttp2/nghttp2.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "net/loop.h"
#include "rpc/etcd/call.h"

namespace skerry::rpc::etcd {

// gRPC on one HTTP/2 stream: length-prefixed messages each way, and the status in trailers.
class GrpcCall final : public Call, public std::enable_shared_from_this<GrpcCall> {
 public:
  // What the calls of one connection share.
  struct Channel {
    const Methods* methods;
    std::size_t max_message_bytes;
    nghttp2_session* session = nullptr;
    std::unique_ptr<net::Task> flush;
  };

  GrpcCall(Channel& channel, std::int32_t stream) : channel_(&channel), stream_(stream) {}

  void send(const Message& response) override;
  void finish(CallStatus status) override;
  bool has_room() const override;

  // From the connection.
  void on_path(std::string_view path);
  void on_headers_end();
  void on_data(std::string_view bytes);
  void on_data_end();
  void on_closed();

 private:
  static ssize_t read_body(nghttp2_session* session, std::int32_t stream, std::uint8_t* buffer,
                           std::size_t size, std::uint32_t* flags, nghttp2_data_source* source,
                           void* user_data);

  bool open() const { return channel_ != nullptr && !finished_; }
  std::size_t take_messages(std::string_view bytes);
  void dispatch(std::string_view payload);
  void wake_sender();
  void submit_status(bool with_headers);

  Channel* channel_;  // Null once the stream has closed.
  std::int32_t stream_;
  const Method* method_ = nullptr;
  std::unique_ptr<Conversation> conversation_;
  bool requested_ = false;
  std::string partial_;  // The start of a request.

  std::string output_;
  std::size_t sent_ = 0;
  bool responding_ = false;
  bool deferred_ = false;  // nghttp2 must be told when there is more to send.
  bool finished_ = false;
  CallStatus status_;
};

}  // namespace skerry::rpc::etcd
