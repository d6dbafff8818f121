#include "rpc/etcd/grpc_call.h"

#include <endian.h>
#include <fmt/core.h>
#include <google/protobuf/message.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <utility>

namespace skerry::rpc::etcd {
namespace {

constexpr std::size_t kPrefixBytes = 5;  // A compression flag, then a big-endian length.
constexpr std::size_t kRoomBytes = std::size_t{256} << 10;

nghttp2_nv field(std::string_view name, std::string_view value, std::uint8_t flags) {
  const auto bytes = [](std::string_view text) {
    return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
  };
  return {bytes(name), bytes(value), name.size(), value.size(), flags};
}

nghttp2_nv constant_field(std::string_view name, std::string_view value) {
  return field(name, value, NGHTTP2_NV_FLAG_NO_COPY_NAME | NGHTTP2_NV_FLAG_NO_COPY_VALUE);
}

const std::array kResponseHeaders = {constant_field(":status", "200"),
                                     constant_field("content-type", "application/grpc")};

std::string percent_encoded(std::string_view text) {
  std::string encoded;
  for (const char c : text) {
    if (c < ' ' || c > '~' || c == '%') {
      encoded += fmt::format("%{:02X}", static_cast<unsigned char>(c));
    } else {
      encoded += c;
    }
  }
  return encoded;
}

}  // namespace

void GrpcCall::on_path(std::string_view path) {
  method_ = channel_->methods->find(path);
  if (method_ == nullptr) {
    constexpr std::size_t kMaxQuoted = 200;
    status_.message = fmt::format("Skerry has no method {}", path.substr(0, kMaxQuoted));
  }
}

void GrpcCall::on_headers_end() {
  if (method_ == nullptr) {
    finish({Code::kUnimplemented, status_.message});
  } else if (method_->converse) {
    conversation_ = method_->converse(shared_from_this());
  }
}

void GrpcCall::on_data(std::string_view bytes) {
  if (partial_.empty()) {
    partial_ = bytes.substr(take_messages(bytes));
  } else {
    partial_ += bytes;
    partial_.erase(0, take_messages(partial_));
  }
}

std::size_t GrpcCall::take_messages(std::string_view bytes) {
  std::string_view rest = bytes;
  while (open() && rest.size() >= kPrefixBytes) {
    std::uint32_t size = 0;
    std::memcpy(&size, &rest[1], sizeof size);
    size = be32toh(size);
    if (rest[0] != 0) {
      finish({Code::kUnimplemented, "grpc: compressed requests are not supported"});
    } else if (size > channel_->max_message_bytes) {
      finish({Code::kResourceExhausted,
              fmt::format("grpc: received message larger than max ({} vs. {})", size,
                          channel_->max_message_bytes)});
    } else if (rest.size() - kPrefixBytes < size) {
      break;
    } else {
      dispatch(rest.substr(kPrefixBytes, size));
      rest.remove_prefix(kPrefixBytes + size);
    }
  }
  return open() ? bytes.size() - rest.size() : bytes.size();
}

void GrpcCall::dispatch(std::string_view payload) {
  Message& request = *method_->request;
  if (!request.ParseFromArray(payload.data(), static_cast<int>(payload.size()))) {
    finish({Code::kInternal, "grpc: error unmarshalling request: it is not a valid " +
                                 request.GetTypeName() + ", or nests too deep"});
  } else if (conversation_) {
    conversation_->on_request(request);
  } else if (!std::exchange(requested_, true)) {
    method_->answer(request, shared_from_this());
  }
}

void GrpcCall::on_data_end() {
  if (!open()) {
    return;
  }
  if (!partial_.empty() || (!conversation_ && !requested_)) {
    finish({Code::kInternal, "grpc: the request ended early"});
  } else if (conversation_) {
    conversation_->on_requests_end();
  }
}

void GrpcCall::on_closed() {
  channel_ = nullptr;
  conversation_.reset();
}

bool GrpcCall::has_room() const { return open() && output_.size() - sent_ < kRoomBytes; }

void GrpcCall::send(const Message& response) {
  if (!open()) {
    return;
  }
  const std::size_t size = response.ByteSizeLong();
  if (size > std::numeric_limits<std::int32_t>::max()) {
    finish({Code::kResourceExhausted, "grpc: the reply would be over 2 GiB: read it in pages"});
    return;
  }
  output_.erase(0, std::exchange(sent_, 0));
  const std::size_t start = output_.size();
  output_.resize(start + kPrefixBytes + size);
  const std::uint32_t length = htobe32(static_cast<std::uint32_t>(size));
  std::memcpy(&output_[start + 1], &length, sizeof length);
  response.SerializeWithCachedSizesToArray(
      reinterpret_cast<std::uint8_t*>(output_.data() + start + kPrefixBytes));

  if (!std::exchange(responding_, true)) {
    const nghttp2_data_provider body{{.ptr = this}, &GrpcCall::read_body};
    nghttp2_submit_response(channel_->session, stream_, kResponseHeaders.data(),
                            kResponseHeaders.size(), &body);
  }
  wake_sender();
}

void GrpcCall::finish(CallStatus status) {
  if (!open()) {
    return;
  }
  finished_ = true;
  status_ = std::move(status);
  if (!responding_) {
    submit_status(true);
  }
  wake_sender();
}

void GrpcCall::wake_sender() {
  if (std::exchange(deferred_, false)) {
    nghttp2_session_resume_data(channel_->session, stream_);
  }
  channel_->flush->soon();
}

void GrpcCall::submit_status(bool with_headers) {
  const std::string code = std::to_string(static_cast<int>(status_.code));
  const std::string message = percent_encoded(status_.message);
  const std::array fields = {kResponseHeaders[0], kResponseHeaders[1],
                             field("grpc-status", code, NGHTTP2_NV_FLAG_NO_COPY_NAME),
                             field("grpc-message", message, NGHTTP2_NV_FLAG_NO_COPY_NAME)};
  const std::size_t count = fields.size() - (message.empty() ? 1 : 0);
  if (with_headers) {
    nghttp2_submit_response(channel_->session, stream_, fields.data(), count, nullptr);
  } else {
    nghttp2_submit_trailer(channel_->session, stream_, &fields[kResponseHeaders.size()],
                           count - kResponseHeaders.size());
  }
}

ssize_t GrpcCall::read_body(nghttp2_session* /*session*/, std::int32_t /*stream*/,
                            std::uint8_t* buffer, std::size_t size, std::uint32_t* flags,
                            nghttp2_data_source* source, void* /*user_data*/) {
  GrpcCall& call = *static_cast<GrpcCall*>(source->ptr);
  const bool had_room = call.has_room();
  const std::size_t copied = call.output_.copy(reinterpret_cast<char*>(buffer), size, call.sent_);
  call.sent_ += copied;
  if (call.finished_ && call.sent_ == call.output_.size()) {
    *flags |= NGHTTP2_DATA_FLAG_EOF | NGHTTP2_DATA_FLAG_NO_END_STREAM;
    call.submit_status(false);
  } else if (copied == 0) {
    call.deferred_ = true;
    return NGHTTP2_ERR_DEFERRED;
  } else if (!had_room && call.has_room() && call.conversation_) {
    call.conversation_->on_room();
  }
  return static_cast<ssize_t>(copied);
}

}  // namespace skerry::rpc::etcd
