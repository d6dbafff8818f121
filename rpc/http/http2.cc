
#include <nghttp2/nghttp2.h>

#include <algorithm>
#include <array>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/check.h"
#include "rpc/http/http2_stream.h"

namespace skerry::rpc::http {
namespace {

// Ending a watch or timing out a call is a reset, so nghttp2's own 33 would cut off honest clients.
constexpr std::uint64_t kMaxResetsPerSecond = 10'000;
constexpr std::size_t kFrameHeadBytes = 9;
constexpr std::size_t kSessionBytes = std::size_t{32} << 10;
// Headers that are larger still get a reset in place of an answer.
constexpr std::size_t kMaxRefusedHeaderBytes = 8 * kMaxHeaderBytes;
constexpr std::uint32_t kStreamWindowBytes = 1 << 20;
constexpr std::int32_t kConnectionWindowBytes = 16 << 20;
constexpr std::size_t kMaxUnsentBytes = std::size_t{1} << 20;

// nghttp2 between a connection and its streams. All that they have to say in one turn of the loop
// goes out in one write.
class Http2Session final : public ClientSession, private net::Connection::Handler {
 public:
  Http2Session(const SessionOptions& options, std::unique_ptr<net::Connection> connection,
               std::shared_ptr<net::MemoryAccount> account, std::function<void()> on_closed)
      : loop_(options.loop),
        router_(options.router),
        max_streams_(options.max_streams),
        connection_(std::move(connection)),
        on_closed_(std::move(on_closed)),
        charge_(account, kSessionBytes),
        channel_{make_session(),
                 options.loop->task([this] { flush(); }),
                 {connection_.get(), std::move(account)}},
        read_on_(options.loop->task([this] { read_on(); })) {
    send_settings();
    nghttp2_session_set_local_window_size(channel_.session, NGHTTP2_FLAG_NONE, 0,
                                          kConnectionWindowBytes);
    connection_->start(*this);
  }

  ~Http2Session() override {
    streams_.clear();
    nghttp2_session_del(channel_.session);
  }

  void stop() override {
    for (const auto& [id, stream] : streams_) {
      if (stream->responder) {
        stream->responder->on_stop();
      }
    }
    go_away();
  }

 private:
  // nghttp2 ends the connection for a stream too many, where RFC 9113 has that stream alone
  // refused. So the client is told the limit, and nghttp2 is not.
  void send_settings() {
    std::array<nghttp2_settings_entry, 2> settings{
        {{NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, INT32_MAX},
         {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, kStreamWindowBytes}}};
    nghttp2_submit_settings(channel_.session, NGHTTP2_FLAG_NONE, settings.data(), settings.size());
    const std::uint8_t* bytes = nullptr;
    const ssize_t size = nghttp2_session_mem_send(channel_.session, &bytes);
    check(size > 0, "a session starts with its settings");
    std::vector<std::uint8_t> frame(bytes, bytes + size);
    settings[0].value = max_streams_;
    nghttp2_pack_settings_payload(&frame[kFrameHeadBytes], frame.size() - kFrameHeadBytes,
                                  settings.data(), settings.size());
    connection_->write(text_of(frame.data(), frame.size()));
  }

  // A few bytes can ask for much work, so it looks at the clock after every few requests.
  std::size_t on_data(std::string_view bytes) override {
    const net::Instant until = loop_->now() + kTurn;
    std::size_t used = 0;
    while (used < bytes.size()) {
      const std::string_view piece = next_piece(bytes.substr(used));
      if (piece.empty()) {
        break;
      }
      const ssize_t result = nghttp2_session_mem_recv(
          channel_.session, reinterpret_cast<const std::uint8_t*>(piece.data()), piece.size());
      if (result < 0) {
        connection_->finish(nghttp2_strerror(static_cast<int>(result)));
        return bytes.size();
      }
      used += piece.size();
      if (used < bytes.size() && loop_->now() > until) {
        connection_->pause();
        read_on_->soon();
        break;
      }
    }
    channel_.flush->soon();
    return used;
  }

  // A few frames, or as much of them as has come. It does not end within a frame that is all there,
  // since a request that comes in parts must be copied.
  std::string_view next_piece(std::string_view bytes) {
    constexpr std::size_t kLeastBytes = 512;
    std::size_t end = frame_left_;
    while (end < kLeastBytes && end + kFrameHeadBytes <= bytes.size()) {
      const auto byte = [&](std::size_t at) -> std::size_t {
        return static_cast<std::uint8_t>(bytes[end + at]);
      };
      end += kFrameHeadBytes + (byte(0) << 16 | byte(1) << 8 | byte(2));
    }
    frame_left_ = end - std::min(end, bytes.size());
    return bytes.substr(0, end);
  }

  void read_on() {
    if (!congested_) {
      connection_->resume();
    }
  }

  // The ping finds out if the client has gone altogether.
  bool on_input_end() override {
    if (streams_.empty() && connection_->unsent_bytes() == 0) {
      return false;
    }
    nghttp2_submit_ping(channel_.session, NGHTTP2_FLAG_NONE, nullptr);
    go_away();
    return true;
  }

  void go_away() const {
    nghttp2_submit_goaway(channel_.session, NGHTTP2_FLAG_NONE,
                          nghttp2_session_get_last_proc_stream_id(channel_.session),
                          NGHTTP2_NO_ERROR, nullptr, 0);
    channel_.flush->soon();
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

  static Http2Session& self(void* user_data) { return *static_cast<Http2Session*>(user_data); }

  Responder* responder_of(std::int32_t stream) const {
    const auto found = streams_.find(stream);
    return found == streams_.end() ? nullptr : found->second->responder.get();
  }

  bool is_grpc(std::int32_t stream) const {
    const auto found = streams_.find(stream);
    return found != streams_.end() && found->second->content_type().starts_with("application/grpc");
  }

  void open_stream(std::int32_t id) {
    if (streams_.size() >= max_streams_) {
      nghttp2_submit_rst_stream(channel_.session, NGHTTP2_FLAG_NONE, id, NGHTTP2_REFUSED_STREAM);
      return;
    }
    Http2Stream& stream =
        *(streams_[id] = std::make_unique<Http2Stream>(channel_, id, request_.method == "HEAD"));
    if (header_bytes_ > kMaxHeaderBytes) {
      stream.reply(431, "text/plain", "the request's headers are over 16 KiB\n");
    } else {
      stream.responder = (*router_)(request_, stream, channel_.client);
    }
    channel_.client.account->greeted |= !stream.responder;
  }

  // If the response has ended first, curl 7.88 sleeps until more bytes come. The ping wakes it.
  void end_request(std::int32_t id) {
    if (nghttp2_session_get_stream_local_close(channel_.session, id) == 1) {
      nghttp2_submit_ping(channel_.session, NGHTTP2_FLAG_NONE, nullptr);
    }
    if (Responder* responder = responder_of(id)) {
      responder->on_body_end();
    }
  }

  static bool opens_call(const nghttp2_frame* frame) {
    return frame->hd.type == NGHTTP2_HEADERS && frame->headers.cat == NGHTTP2_HCAT_REQUEST;
  }

  static bool ends_stream(const nghttp2_frame* frame) {
    return (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
           (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
  }

  // The headers of two requests never interleave, so one Request serves for all.
  static int on_begin_headers(nghttp2_session* /*session*/, const nghttp2_frame* /*frame*/,
                              void* user_data) {
    Request& request = self(user_data).request_;
    for (std::string* field : {&request.method, &request.target, &request.content_type,
                               &request.encoding, &request.token}) {
      field->clear();
    }
    self(user_data).header_bytes_ = 0;
    return 0;
  }

  static int on_header(nghttp2_session* /*session*/, const nghttp2_frame* /*frame*/,
                       const std::uint8_t* name_bytes, std::size_t name_size,
                       const std::uint8_t* value, std::size_t value_size, std::uint8_t /*flags*/,
                       void* user_data) {
    Request& request = self(user_data).request_;
    const std::string_view name = text_of(name_bytes, name_size);
    if (name == ":method") {
      request.method = text_of(value, value_size);
    } else if (name == ":path") {
      request.target = text_of(value, value_size);
    } else if (name == "content-type") {
      request.content_type = text_of(value, value_size);
    } else if (name == "grpc-encoding" || name == "content-encoding") {
      request.encoding = text_of(value, value_size);
    } else if (name == "token" || name == "authorization") {
      request.token = text_of(value, value_size);
    }
    self(user_data).header_bytes_ += name_size + value_size;
    return self(user_data).header_bytes_ > kMaxRefusedHeaderBytes
               ? NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE
               : 0;
  }

  static int on_frame_received(nghttp2_session* /*session*/, const nghttp2_frame* frame,
                               void* user_data) {
    Http2Session& own = self(user_data);
    if (opens_call(frame)) {
      own.open_stream(frame->hd.stream_id);
    }
    if (ends_stream(frame)) {
      own.end_request(frame->hd.stream_id);
    }
    return 0;
  }

  // A call can finish while its client is still sending. The reset then frees the stream. Only
  // gRPC gets one, since curl drops a response that a reset follows.
  static int on_frame_sent(nghttp2_session* session, const nghttp2_frame* frame, void* user_data) {
    if (ends_stream(frame) &&
        nghttp2_session_get_stream_remote_close(session, frame->hd.stream_id) == 0 &&
        self(user_data).is_grpc(frame->hd.stream_id)) {
      nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, frame->hd.stream_id, NGHTTP2_NO_ERROR);
    }
    return 0;
  }

  static int on_chunk(nghttp2_session* /*session*/, std::uint8_t /*flags*/, std::int32_t stream,
                      const std::uint8_t* bytes, std::size_t size, void* user_data) {
    if (Responder* responder = self(user_data).responder_of(stream)) {
      responder->on_body(text_of(bytes, size));
    }
    return 0;
  }

  static int on_stream_closed(nghttp2_session* /*session*/, std::int32_t stream,
                              std::uint32_t /*error*/, void* user_data) {
    self(user_data).streams_.erase(stream);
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
    // etcdctl 3.4 sends a whole URL as the authority, which nghttp2's checks would refuse.
    nghttp2_option_set_no_http_messaging(options, 1);
    nghttp2_option_set_stream_reset_rate_limit(options, 4 * kMaxResetsPerSecond,
                                               kMaxResetsPerSecond);
    nghttp2_session* session = nullptr;
    check(nghttp2_session_server_new2(&session, callbacks, this, options) == 0,
          "there is memory for a session");
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return session;
  }

  net::Loop* loop_;
  const Router* router_;
  std::uint32_t max_streams_;
  std::unique_ptr<net::Connection> connection_;
  std::function<void()> on_closed_;
  net::Charge charge_;
  Http2Stream::Channel channel_;
  std::unique_ptr<net::Task> read_on_;
  boost::unordered_flat_map<std::int32_t, std::unique_ptr<Http2Stream>> streams_;
  Request request_;
  std::size_t frame_left_ = NGHTTP2_CLIENT_MAGIC_LEN;  // Of the preface, at first.
  std::size_t header_bytes_ = 0;
  bool congested_ = false;
};

}  // namespace

std::unique_ptr<ClientSession> serve_http2(const SessionOptions& options,
                                           std::unique_ptr<net::Connection> connection,
                                           std::shared_ptr<net::MemoryAccount> account,
                                           std::function<void()> on_closed) {
  return std::make_unique<Http2Session>(options, std::move(connection), std::move(account),
                                        std::move(on_closed));
}

}  // namespace skerry::rpc::http
