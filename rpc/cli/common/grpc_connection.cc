#include "rpc/cli/common/grpc_connection.h"

#include <endian.h>

#include <array>
#include <charconv>
#include <cstring>
#include <utility>

#include "rpc/http/http2_stream.h"

namespace skerry::cli {
namespace {

// Before each message: a byte that says whether it is compressed, and its length.
constexpr std::size_t kGrpcPrefixBytes = 5;

std::size_t framed_length(std::string_view framed) {
  std::uint32_t length = 0;
  std::memcpy(&length, &framed[1], sizeof length);
  return be32toh(length);
}

}  // namespace

struct GrpcConnection::Callbacks {
  static Call* find(void* self, std::int32_t stream) {
    auto& calls = static_cast<GrpcConnection*>(self)->calls_;
    const auto found = calls.find(stream);
    return found == calls.end() ? nullptr : &found->second;
  }

  static ssize_t read_body(nghttp2_session* /*session*/, std::int32_t stream, std::uint8_t* buffer,
                           std::size_t size, std::uint32_t* flags, nghttp2_data_source* /*source*/,
                           void* self) {
    std::string& unsent = static_cast<GrpcConnection*>(self)->calls_.at(stream).unsent;
    const std::size_t copied = unsent.copy(reinterpret_cast<char*>(buffer), size);
    *flags |= unsent.erase(0, copied).empty() ? unsigned{NGHTTP2_DATA_FLAG_EOF} : 0U;
    return static_cast<ssize_t>(copied);
  }

  static int on_header(nghttp2_session* /*session*/, const nghttp2_frame* frame,
                       const std::uint8_t* name, std::size_t name_size, const std::uint8_t* value,
                       std::size_t value_size, std::uint8_t /*flags*/, void* self) {
    Call* const call = find(self, frame->hd.stream_id);
    if (call == nullptr || call->reply.code == GrpcReply::kTooLarge) {
      return 0;
    }
    const std::string_view field = rpc::http::text_of(name, name_size);
    const std::string_view text = rpc::http::text_of(value, value_size);
    if (field == "grpc-status") {
      std::uint8_t code = GrpcReply::kUnanswered;
      std::from_chars(text.data(), text.data() + text.size(), code);
      call->reply.code = static_cast<GrpcReply::Code>(code);
    } else if (field == "grpc-message") {
      call->reply.failure = text;
    }
    return 0;
  }

  static int on_chunk(nghttp2_session* session, std::uint8_t /*flags*/, std::int32_t stream,
                      const std::uint8_t* bytes, std::size_t size, void* self) {
    Call* const call = find(self, stream);
    if (call == nullptr || call->max_reply_bytes == 0) {
      return 0;
    }
    std::string& framed = call->reply.message;
    framed += rpc::http::text_of(bytes, size);
    if (framed.size() >= kGrpcPrefixBytes &&
        std::max(framed_length(framed), framed.size() - kGrpcPrefixBytes) > call->max_reply_bytes) {
      call->reply = {GrpcReply::kTooLarge, "the reply is too large"};
      call->max_reply_bytes = 0;
      nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, stream, NGHTTP2_CANCEL);
    }
    return 0;
  }

  static int on_stream_closed(nghttp2_session* /*session*/, std::int32_t stream,
                              std::uint32_t /*error*/, void* self) {
    Call* const found = find(self, stream);
    if (found == nullptr) {
      return 0;
    }
    Call call = std::move(*found);
    static_cast<GrpcConnection*>(self)->calls_.erase(stream);
    std::string& framed = call.reply.message;
    if (call.reply && call.max_reply_bytes > 0 &&
        (framed.size() < kGrpcPrefixBytes || framed[0] != '\0' ||
         framed_length(framed) != framed.size() - kGrpcPrefixBytes)) {
      call.reply = {GrpcReply::kUnanswered, "the reply is not one whole message"};
    }
    if (!call.reply && call.reply.failure.empty()) {
      call.reply.failure = "the call ended without a reason";
    }
    framed.erase(0, kGrpcPrefixBytes);
    call.done(std::move(call.reply));
    return 0;
  }
};

GrpcConnection::GrpcConnection(net::Loop& loop, std::unique_ptr<net::Connection> connection,
                               const net::Address& address)
    : connection_(std::move(connection)),
      flush_(loop.task([this] { flush(); })),
      scheme_(address.tls ? "https" : "http"),
      authority_(address.is_unix() ? "localhost" : address.url().substr(scheme_.size() + 3)) {
  constexpr std::int32_t kWindowBytes = 1 << 30;
  nghttp2_session_callbacks* callbacks = nullptr;
  check(nghttp2_session_callbacks_new(&callbacks) == 0, "there is memory for a session");
  nghttp2_session_callbacks_set_on_header_callback(callbacks, Callbacks::on_header);
  nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, Callbacks::on_chunk);
  nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, Callbacks::on_stream_closed);
  check(nghttp2_session_client_new(&session_, callbacks, this) == 0,
        "there is memory for a session");
  nghttp2_session_callbacks_del(callbacks);
  const nghttp2_settings_entry window{NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, kWindowBytes};
  nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, &window, 1);
  nghttp2_session_set_local_window_size(session_, NGHTTP2_FLAG_NONE, 0, kWindowBytes);
  connection_->start(*this);
}

GrpcConnection::~GrpcConnection() { nghttp2_session_del(session_); }

void GrpcConnection::call(const Request& request, Done done) {
  if (!closed_because_.empty()) {
    done({GrpcReply::kUnanswered, closed_because_});
    return;
  }
  using rpc::http::field_of;
  const std::array fields{field_of(":method", "POST"),
                          field_of(":scheme", scheme_),
                          field_of(":authority", authority_),
                          field_of(":path", request.method),
                          field_of("content-type", "application/grpc"),
                          field_of("te", "trailers"),
                          field_of("token", request.token)};
  const nghttp2_data_provider body{{}, Callbacks::read_body};
  const std::int32_t stream =
      nghttp2_submit_request(session_, nullptr, fields.data(),
                             fields.size() - (request.token.empty() ? 1 : 0), &body, nullptr);
  if (stream < 0) {
    done({GrpcReply::kUnanswered, nghttp2_strerror(stream)});
    return;
  }
  const std::uint32_t length = htobe32(static_cast<std::uint32_t>(request.message.size()));
  std::string framed(1, '\0');
  framed.append(reinterpret_cast<const char*>(&length), sizeof length).append(request.message);
  calls_[stream] = {std::move(done), std::move(framed), request.max_reply_bytes};
  flush_->soon();
}

std::size_t GrpcConnection::on_data(std::string_view bytes) {
  received_bytes_ += bytes.size();
  if (nghttp2_session_mem_recv(session_, reinterpret_cast<const std::uint8_t*>(bytes.data()),
                               bytes.size()) < 0) {
    connection_->finish("the other end does not speak gRPC");
  }
  flush_->soon();
  return bytes.size();
}

void GrpcConnection::on_closed(const std::string& reason) {
  closed_because_ = reason;
  for (const auto& [stream, call] : std::exchange(calls_, {})) {
    call.done({GrpcReply::kUnanswered, reason});
  }
}

void GrpcConnection::flush() {
  const std::uint8_t* bytes = nullptr;
  for (ssize_t size = 0;
       closed_because_.empty() && (size = nghttp2_session_mem_send(session_, &bytes)) > 0;) {
    connection_->write(rpc::http::text_of(bytes, static_cast<std::size_t>(size)));
  }
}

}  // namespace skerry::cli
