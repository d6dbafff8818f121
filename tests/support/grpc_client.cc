#include "tests/support/grpc_client.h"

#include <endian.h>
#include <kj/encoding.h>
#include <nghttp2/nghttp2.h>

#include <array>
#include <cstddef>
#include <cstring>
#include <string_view>
#include <vector>

namespace skerry::test {
namespace {

using Stream = GrpcClient::Stream;

constexpr std::size_t kPrefixBytes = 5;

std::string_view view(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

Stream* stream_of(nghttp2_session* session, std::int32_t id) {
  return static_cast<Stream*>(nghttp2_session_get_stream_user_data(session, id));
}

int on_header(nghttp2_session* session, const nghttp2_frame* frame, const std::uint8_t* name,
              std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
              std::uint8_t /*flags*/, void* /*user_data*/) {
  Stream& stream = *stream_of(session, frame->hd.stream_id);
  if (view(name, name_size) == "grpc-status") {
    stream.code = view(value, value_size);
  } else if (view(name, name_size) == "grpc-message") {
    stream.message = kj::decodeUriComponent(kj::arrayPtr(value, value_size).asChars()).cStr();
  }
  return 0;
}

int on_chunk(nghttp2_session* session, std::uint8_t /*flags*/, std::int32_t id,
             const std::uint8_t* bytes, std::size_t size, void* /*user_data*/) {
  stream_of(session, id)->incoming += view(bytes, size);
  return 0;
}

int on_close(nghttp2_session* session, std::int32_t id, std::uint32_t /*error*/,
             void* /*user_data*/) {
  stream_of(session, id)->closed = true;
  return 0;
}

ssize_t read_body(nghttp2_session* /*session*/, std::int32_t /*id*/, std::uint8_t* buffer,
                  std::size_t size, std::uint32_t* flags, nghttp2_data_source* source,
                  void* /*user_data*/) {
  Stream& stream = *static_cast<Stream*>(source->ptr);
  const std::size_t copied = stream.outgoing.copy(reinterpret_cast<char*>(buffer), size);
  stream.outgoing.erase(0, copied);
  if (stream.outgoing.empty() && stream.half_closed) {
    *flags |= NGHTTP2_DATA_FLAG_EOF;
  } else if (copied == 0) {
    return NGHTTP2_ERR_DEFERRED;
  }
  return static_cast<ssize_t>(copied);
}

// Of the first message in `bytes`, prefix included; none until it is whole.
std::optional<std::size_t> whole_size(const std::string& bytes) {
  std::uint32_t length = 0;
  if (bytes.size() >= kPrefixBytes) {
    std::memcpy(&length, &bytes[1], sizeof length);
  }
  const std::size_t size = kPrefixBytes + be32toh(length);
  return bytes.size() >= size ? std::optional(size) : std::nullopt;
}

}  // namespace

GrpcClient::GrpcClient(std::uint16_t port) : socket_(port) {
  nghttp2_session_callbacks* callbacks = nullptr;
  nghttp2_session_callbacks_new(&callbacks);
  nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
  nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_chunk);
  nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_close);
  nghttp2_session_client_new(&session_, callbacks, nullptr);
  nghttp2_session_callbacks_del(callbacks);
  nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, nullptr, 0);
}

GrpcClient::~GrpcClient() { nghttp2_session_del(session_); }

Stream& GrpcClient::open(const std::string& path) {
  std::vector<std::array<std::string, 2>> headers{{":method", "POST"},
                                                  {":scheme", "http"},
                                                  {":path", path},
                                                  {":authority", "localhost"},
                                                  {"content-type", "application/grpc"},
                                                  {"te", "trailers"}};
  if (!token.empty()) {
    headers.push_back({"token", token});
  }
  std::vector<nghttp2_nv> fields;
  fields.reserve(headers.size());
  for (auto& [name, value] : headers) {
    fields.push_back({reinterpret_cast<std::uint8_t*>(name.data()),
                      reinterpret_cast<std::uint8_t*>(value.data()), name.size(), value.size(), 0});
  }
  Stream& stream = streams_.emplace_back();
  const nghttp2_data_provider body{{.ptr = &stream}, read_body};
  stream.id =
      nghttp2_submit_request(session_, nullptr, fields.data(), fields.size(), &body, &stream);
  return stream;
}

void GrpcClient::send(Stream& stream, const google::protobuf::Message& request) {
  std::string prefix(kPrefixBytes, '\0');
  const std::uint32_t length = htobe32(static_cast<std::uint32_t>(request.ByteSizeLong()));
  std::memcpy(&prefix[1], &length, sizeof length);
  send_raw(stream, prefix + request.SerializeAsString());
}

void GrpcClient::send_raw(Stream& stream, const std::string& bytes) {
  stream.outgoing += bytes;
  nghttp2_session_resume_data(session_, stream.id);
  for (flush(); !stream.outgoing.empty() && !stream.closed && !stream.code; flush()) {
    read_some();
  }
}

void GrpcClient::half_close(Stream& stream) {
  stream.half_closed = true;
  send_raw(stream, "");
}

void GrpcClient::cancel(const Stream& stream) {
  nghttp2_submit_rst_stream(session_, NGHTTP2_FLAG_NONE, stream.id, NGHTTP2_CANCEL);
  flush();
}

bool GrpcClient::receive(Stream& stream, google::protobuf::Message& response) {
  for (;; read_some()) {
    if (const std::optional<std::size_t> size = whole_size(stream.incoming)) {
      if (!response.ParseFromString(stream.incoming.substr(kPrefixBytes, *size - kPrefixBytes))) {
        throw std::runtime_error("the reply is not a " + response.GetTypeName());
      }
      stream.incoming.erase(0, *size);
      return true;
    }
    if (stream.closed || stream.code) {
      return false;
    }
  }
}

std::string GrpcClient::status(Stream& stream) {
  while (!stream.closed && !stream.code) {
    read_some();
  }
  return stream.code == "0" ? "" : stream.code.value_or("reset") + ": " + stream.message;
}

std::string GrpcClient::call(const std::string& path, const google::protobuf::Message& request,
                             google::protobuf::Message& response) {
  Stream& stream = open(path);
  stream.half_closed = true;
  send(stream, request);
  response.Clear();
  receive(stream, response);
  return status(stream);
}

void GrpcClient::flush() {
  std::string all;
  const std::uint8_t* bytes = nullptr;
  for (ssize_t size = 0; (size = nghttp2_session_mem_send(session_, &bytes)) > 0;) {
    all += view(bytes, static_cast<std::size_t>(size));
  }
  socket_.send(all);
}

void GrpcClient::read_some() {
  flush();
  const std::string bytes = socket_.receive();
  if (bytes.empty() ||
      nghttp2_session_mem_recv(session_, reinterpret_cast<const std::uint8_t*>(bytes.data()),
                               bytes.size()) < 0) {
    throw std::runtime_error("the HTTP/2 connection has ended");
  }
}

}  // namespace skerry::test
