#include "rpc/etcd/grpc_session.h"

#include <nghttp2/nghttp2.h>

#include <array>
#include <boost/unordered/unordered_flat_map.hpp>
#include <utility>

#include "rpc/etcd/errors.h"
#include "rpc/etcd/grpc_call.h"

namespace skerry::rpc::etcd {
namespace {

constexpr std::uint32_t kMaxStreams = 16384;
// Ending a watch or timing out a call is a reset, so nghttp2's own 33 would cut off honest clients.
constexpr std::uint64_t kMaxResetsPerSecond = 10'000;
constexpr std::uint32_t kStreamWindowBytes = 1 << 20;
constexpr std::int32_t kConnectionWindowBytes = 16 << 20;
constexpr std::size_t kMaxUnsentBytes = std::size_t{1} << 20;

std::string_view text_of(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

// The HTTP/2 side: nghttp2 between a connection and its calls. All that the calls have to say in
// one turn of the loop goes out in one write.
class GrpcSession final : public ClientSession, private net::Connection::Handler {
 public:
  GrpcSession(net::Loop& loop, const Methods& methods, std::size_t max_message_bytes,
              std::unique_ptr<net::Connection> connection, std::function<void()> on_closed)
      : connection_(std::move(connection)),
        on_closed_(std::move(on_closed)),
        channel_{&methods, max_message_bytes, make_session(), loop.task([this] { flush(); })} {
    const std::array<nghttp2_settings_entry, 2> settings{
        {{NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, kMaxStreams},
         {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, kStreamWindowBytes}}};
    nghttp2_submit_settings(channel_.session, NGHTTP2_FLAG_NONE, settings.data(), settings.size());
    nghttp2_session_set_local_window_size(channel_.session, NGHTTP2_FLAG_NONE, 0,
                                          kConnectionWindowBytes);
    connection_->start(*this);
  }

  ~GrpcSession() override {
    for (const auto& [stream, call] : calls_) {
      call->on_closed();
    }
    nghttp2_session_del(channel_.session);
  }

  void stop() override {
    for (const auto& [stream, call] : calls_) {
      call->finish(status_of(kv::Refusal::kStopping));
    }
    nghttp2_submit_goaway(channel_.session, NGHTTP2_FLAG_NONE,
                          nghttp2_session_get_last_proc_stream_id(channel_.session),
                          NGHTTP2_NO_ERROR, nullptr, 0);
    channel_.flush->soon();
  }

 private:
  std::size_t on_data(std::string_view bytes) override {
    const ssize_t used = nghttp2_session_mem_recv(
        channel_.session, reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size());
    if (used < 0) {
      connection_->finish(nghttp2_strerror(static_cast<int>(used)));
    } else {
      channel_.flush->soon();
    }
    return bytes.size();
  }

  void on_drained() override {
    if (std::exchange(congested_, false)) {
      connection_->resume();
      flush();
    }
  }

  void on_closed(const std::string& /*reason*/) override { std::exchange(on_closed_, {})(); }

  void flush() {
    while (connection_->unsent_bytes() < kMaxUnsentBytes) {
      const std::uint8_t* bytes = nullptr;
      const ssize_t size = nghttp2_session_mem_send(channel_.session, &bytes);
      if (size > 0) {
        connection_->write(text_of(bytes, static_cast<std::size_t>(size)));
        continue;
      }
      if (size < 0 || (nghttp2_session_want_read(channel_.session) == 0 &&
                       nghttp2_session_want_write(channel_.session) == 0)) {
        connection_->finish("the HTTP/2 session ended");
      }
      return;
    }
    // A client that does not read its replies gets to ask no more.
    congested_ = true;
    connection_->pause();
  }

  static GrpcSession& self(void* user_data) { return *static_cast<GrpcSession*>(user_data); }

  GrpcCall* find(std::int32_t stream) const {
    const auto found = calls_.find(stream);
    return found == calls_.end() ? nullptr : found->second.get();
  }

  static bool opens_call(const nghttp2_frame* frame) {
    return frame->hd.type == NGHTTP2_HEADERS && frame->headers.cat == NGHTTP2_HCAT_REQUEST;
  }

  static bool ends_stream(const nghttp2_frame* frame) {
    return (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
           (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
  }

  static int on_begin_headers(nghttp2_session* /*session*/, const nghttp2_frame* frame,
                              void* user_data) {
    if (opens_call(frame)) {
      self(user_data).calls_[frame->hd.stream_id] =
          std::make_shared<GrpcCall>(self(user_data).channel_, frame->hd.stream_id);
    }
    return 0;
  }

  static int on_header(nghttp2_session* /*session*/, const nghttp2_frame* frame,
                       const std::uint8_t* name, std::size_t name_size, const std::uint8_t* value,
                       std::size_t value_size, std::uint8_t /*flags*/, void* user_data) {
    if (text_of(name, name_size) == ":path" && opens_call(frame)) {
      if (GrpcCall* call = self(user_data).find(frame->hd.stream_id)) {
        call->on_path(text_of(value, value_size));
      }
    }
    return 0;
  }

  static int on_frame_received(nghttp2_session* /*session*/, const nghttp2_frame* frame,
                               void* user_data) {
    if (GrpcCall* call = self(user_data).find(frame->hd.stream_id)) {
      if (opens_call(frame)) {
        call->on_headers_end();
      }
      if (ends_stream(frame)) {
        call->on_data_end();
      }
    }
    return 0;
  }

  // A call can finish while its client is still sending. The reset then frees the stream.
  static int on_frame_sent(nghttp2_session* session, const nghttp2_frame* frame,
                           void* /*user_data*/) {
    if (ends_stream(frame) &&
        nghttp2_session_get_stream_remote_close(session, frame->hd.stream_id) == 0) {
      nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, frame->hd.stream_id, NGHTTP2_NO_ERROR);
    }
    return 0;
  }

  static int on_chunk(nghttp2_session* /*session*/, std::uint8_t /*flags*/, std::int32_t stream,
                      const std::uint8_t* bytes, std::size_t size, void* user_data) {
    if (GrpcCall* call = self(user_data).find(stream)) {
      call->on_data(text_of(bytes, size));
    }
    return 0;
  }

  static int on_stream_closed(nghttp2_session* /*session*/, std::int32_t stream,
                              std::uint32_t /*error*/, void* user_data) {
    if (GrpcCall* call = self(user_data).find(stream)) {
      call->on_closed();
      self(user_data).calls_.erase(stream);
    }
    return 0;
  }

  nghttp2_session* make_session() {
    nghttp2_session_callbacks* callbacks = nullptr;
    nghttp2_option* options = nullptr;
    check(nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0,
          "there is memory for a session");
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame_received);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_chunk);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    nghttp2_option_set_no_closed_streams(options, 1);
    nghttp2_option_set_stream_reset_rate_limit(options, 2 * std::uint64_t{kMaxStreams},
                                               kMaxResetsPerSecond);
    nghttp2_session* session = nullptr;
    check(nghttp2_session_server_new2(&session, callbacks, this, options) == 0,
          "there is memory for a session");
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return session;
  }

  std::unique_ptr<net::Connection> connection_;
  std::function<void()> on_closed_;
  GrpcCall::Channel channel_;
  boost::unordered_flat_map<std::int32_t, std::shared_ptr<GrpcCall>> calls_;
  bool congested_ = false;
};

}  // namespace

std::unique_ptr<ClientSession> serve_grpc(net::Loop& loop, const Methods& methods,
                                          std::size_t max_message_bytes,
                                          std::unique_ptr<net::Connection> connection,
                                          std::function<void()> on_closed) {
  return std::make_unique<GrpcSession>(loop, methods, max_message_bytes, std::move(connection),
                                       std::move(on_closed));
}

}  // namespace skerry::rpc::etcd
