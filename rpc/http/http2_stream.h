#pragma once

#include <nghttp2/nghttp2.h>

#include <boost/container/small_vector.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "rpc/http/http.h"

namespace skerry::rpc::http {

// A header as nghttp2 takes it. With `flags` of no copying, the text must outlive the session.
inline nghttp2_nv field_of(std::string_view name, std::string_view value,
                           std::uint8_t flags = NGHTTP2_NV_FLAG_NONE) {
  const auto bytes = [](std::string_view text) {
    return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
  };
  return {bytes(name), bytes(value), name.size(), value.size(), flags};
}

inline std::string_view text_of(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

// The response on one stream of an HTTP/2 session.
class Http2Stream final : public Response {
 public:
  // What the streams of one connection share.
  struct Channel {
    nghttp2_session* session = nullptr;
    std::unique_ptr<net::Task> flush;
    Client client;
  };

  // The response to a request for its head alone has no body.
  Http2Stream(Channel& channel, std::int32_t id, bool is_head)
      : channel_(&channel),
        id_(id),
        is_head_(is_head),
        charge_(channel.client.account, kStreamBytes),
        output_charge_(channel.client.account, 0, net::Charge::For::kOutput) {}
  Http2Stream(const Http2Stream&) = delete;
  Http2Stream& operator=(const Http2Stream&) = delete;
  ~Http2Stream() override;

  void start(int status, std::string_view content_type) override {
    status_ = status;
    content_type_ = content_type;
  }
  char* extend(std::size_t size) override;
  void end(std::span<const Field> trailers) override;
  void abort() override;
  std::size_t backlog() const override { return output_.size() - sent_; }
  std::string_view content_type() const { return content_type_; }

  std::shared_ptr<Responder> responder;

 private:
  static constexpr std::size_t kStreamBytes = 1024;

  static ssize_t read_body(nghttp2_session* session, std::int32_t stream, std::uint8_t* buffer,
                           std::size_t size, std::uint32_t* flags, nghttp2_data_source* source,
                           void* user_data);
  void submit_headers(std::span<const Field> more, bool with_body);
  void submit_trailers();
  void wake_sender();

  Channel* channel_;
  std::int32_t id_;
  bool is_head_;
  net::Charge charge_;
  net::Charge output_charge_;
  int status_ = 0;
  std::string_view content_type_;
  std::string output_;
  std::size_t sent_ = 0;
  boost::container::small_vector<std::pair<std::string_view, std::string>, 2> trailers_;
  bool responding_ = false;
  bool deferred_ = false;  // nghttp2 must be told when there is more to send.
  bool ended_ = false;
};

}  // namespace skerry::rpc::http
