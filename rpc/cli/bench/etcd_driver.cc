#include <endian.h>

#include <array>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "rpc/cli/bench/driver.h"
#include "rpc/etcd/proto/kv.pb.h"
#include "rpc/http/http2_stream.h"

namespace skerry::cli {
namespace {

// Unary gRPC calls on nghttp2. Of a reply it reads only the status.
class EtcdDriver final : public Driver, private net::Connection::Handler {
 public:
  EtcdDriver(net::Loop& loop, std::unique_ptr<net::Connection> connection, bool serializable)
      : connection_(std::move(connection)),
        flush_(loop.task([this] { flush(); })),
        serializable_(serializable) {
    constexpr std::int32_t kWindowBytes = 1 << 30;
    nghttp2_session_callbacks* callbacks = nullptr;
    check(nghttp2_session_callbacks_new(&callbacks) == 0, "there is memory for a session");
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    check(nghttp2_session_client_new(&session_, callbacks, this) == 0,
          "there is memory for a session");
    nghttp2_session_callbacks_del(callbacks);
    const nghttp2_settings_entry window{NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, kWindowBytes};
    nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, &window, 1);
    nghttp2_session_set_local_window_size(session_, NGHTTP2_FLAG_NONE, 0, kWindowBytes);
    connection_->start(*this);
  }
  ~EtcdDriver() override { nghttp2_session_del(session_); }

  void send(const kv::Request& request, Done done) override {
    if (!closed_because_.empty()) {
      done(closed_because_);
      return;
    }
    const auto [path, message] = encode(request);
    const std::uint32_t length = htobe32(static_cast<std::uint32_t>(message.size()));
    using rpc::http::field_of;
    const std::array fields{field_of(":method", "POST"),
                            field_of(":scheme", "http"),
                            field_of(":authority", "localhost"),
                            field_of(":path", path),
                            field_of("content-type", "application/grpc"),
                            field_of("te", "trailers")};
    const nghttp2_data_provider body{{}, read_body};
    const std::int32_t stream =
        nghttp2_submit_request(session_, nullptr, fields.data(), fields.size(), &body, nullptr);
    if (stream < 0) {
      done(nghttp2_strerror(stream));
      return;
    }
    calls_[stream] = {
        std::move(done),
        '\0' + std::string(reinterpret_cast<const char*>(&length), sizeof length) + message};
    flush_->soon();
  }

 private:
  struct Call {
    Done done;
    std::string unsent;
    std::string failure = "the call ended without a status";
  };

  std::pair<std::string_view, std::string> encode(const kv::Request& request) const {
    if (const auto* put = std::get_if<kv::PutRequest>(&request.op)) {
      etcdserverpb::PutRequest out;
      out.set_key(put->key);
      out.set_value(put->value);
      return {"/etcdserverpb.KV/Put", out.SerializeAsString()};
    }
    if (const auto* range = std::get_if<kv::RangeRequest>(&request.op)) {
      etcdserverpb::RangeRequest out;
      out.set_key(range->range.begin);
      out.set_range_end(range->range.end ? "" : std::string(1, '\0'));
      out.set_limit(range->limit);
      out.set_serializable(serializable_);
      return {"/etcdserverpb.KV/Range", out.SerializeAsString()};
    }
    if (const auto* erase = std::get_if<kv::DeleteRequest>(&request.op)) {
      etcdserverpb::DeleteRangeRequest out;
      out.set_key(erase->range.begin);
      return {"/etcdserverpb.KV/DeleteRange", out.SerializeAsString()};
    }
    return {"/grpc.health.v1.Health/Check", ""};
  }

  std::size_t on_data(std::string_view bytes) override {
    if (nghttp2_session_mem_recv(session_, reinterpret_cast<const std::uint8_t*>(bytes.data()),
                                 bytes.size()) < 0) {
      connection_->finish("the other end does not speak gRPC");
    }
    flush_->soon();
    return bytes.size();
  }

  void on_closed(const std::string& reason) override {
    closed_because_ = reason;
    for (const auto& [stream, call] : std::exchange(calls_, {})) {
      call.done(reason);
    }
  }

  void flush() {
    const std::uint8_t* bytes = nullptr;
    for (ssize_t size = 0;
         closed_because_.empty() && (size = nghttp2_session_mem_send(session_, &bytes)) > 0;) {
      connection_->write(rpc::http::text_of(bytes, static_cast<std::size_t>(size)));
    }
  }

  static ssize_t read_body(nghttp2_session* /*session*/, std::int32_t stream, std::uint8_t* buffer,
                           std::size_t size, std::uint32_t* flags, nghttp2_data_source* /*source*/,
                           void* self) {
    std::string& unsent = static_cast<EtcdDriver*>(self)->calls_.at(stream).unsent;
    const std::size_t copied = unsent.copy(reinterpret_cast<char*>(buffer), size);
    *flags |= unsent.erase(0, copied).empty() ? unsigned{NGHTTP2_DATA_FLAG_EOF} : 0U;
    return static_cast<ssize_t>(copied);
  }

  static int on_header(nghttp2_session* /*session*/, const nghttp2_frame* frame,
                       const std::uint8_t* name, std::size_t name_size, const std::uint8_t* value,
                       std::size_t value_size, std::uint8_t /*flags*/, void* self) {
    const std::string_view field = rpc::http::text_of(name, name_size);
    const std::string_view text = rpc::http::text_of(value, value_size);
    if ((field == "grpc-status" && text == "0") || (field == "grpc-message" && !text.empty())) {
      static_cast<EtcdDriver*>(self)->calls_[frame->hd.stream_id].failure =
          field == "grpc-status" ? "" : text;
    }
    return 0;
  }

  static int on_stream_closed(nghttp2_session* /*session*/, std::int32_t stream,
                              std::uint32_t /*error*/, void* self) {
    auto& calls = static_cast<EtcdDriver*>(self)->calls_;
    const Call call = std::move(calls.at(stream));
    calls.erase(stream);
    call.done(call.failure);
    return 0;
  }

  std::unique_ptr<net::Connection> connection_;
  std::unique_ptr<net::Task> flush_;
  bool serializable_;
  nghttp2_session* session_ = nullptr;
  boost::unordered_flat_map<std::int32_t, Call> calls_;
  std::string closed_because_;
};

}  // namespace

std::unique_ptr<Driver> drive_etcd(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                                   bool serializable) {
  return std::make_unique<EtcdDriver>(loop, std::move(connection), serializable);
}

}  // namespace skerry::cli
