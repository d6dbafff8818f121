// gRPC: length-prefixed messages each way, and the status in trailers.

#include <endian.h>
#include <google/protobuf/message.h>
#include <spdlog/fmt/fmt.h>

#include <array>
#include <cstring>
#include <limits>
#include <span>
#include <utility>

#include "rpc/etcd/transport/http_call.h"

namespace skerry::rpc::etcd {
namespace {

constexpr std::size_t kPrefixBytes = 5;  // A compression flag, then a big-endian length.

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

class GrpcCall final : public HttpCall {
 public:
  using HttpCall::HttpCall;

 private:
  std::size_t split(std::string_view bytes) override {
    std::string_view rest = bytes;
    while (open() && rest.size() >= kPrefixBytes) {
      std::uint32_t size = 0;
      std::memcpy(&size, &rest[1], sizeof size);
      size = be32toh(size);
      if (rest[0] != 0) {
        finish({Code::kUnimplemented, "grpc: compressed requests are not supported"});
      } else if (size > max_message_bytes_) {
        refuse_size(size);
      } else if (rest.size() - kPrefixBytes < size) {
        break;
      } else {
        take(rest.substr(kPrefixBytes, size));
        rest.remove_prefix(kPrefixBytes + size);
      }
    }
    return bytes.size() - rest.size();
  }

  bool may_end_with(std::string_view rest) override { return rest.empty(); }

  CallVerdict parse(std::string_view bytes, Message& request) const override {
    if (request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
      return {};
    }
    return CallStatus{Code::kInternal, "grpc: error unmarshalling request: it is not a valid " +
                                           request.GetTypeName() + ", or nests too deep"};
  }

  void write(const Message& message, http::Response& out) override {
    const std::size_t size = message.ByteSizeLong();
    if (size > std::numeric_limits<std::int32_t>::max()) {
      finish({Code::kResourceExhausted, "grpc: the reply would be over 2 GiB: read it in pages"});
      return;
    }
    method_->counts.sent_bytes += size;
    char* const frame = out.extend(kPrefixBytes + size);
    const std::uint32_t length = htobe32(static_cast<std::uint32_t>(size));
    frame[0] = 0;
    std::memcpy(frame + 1, &length, sizeof length);
    message.SerializeWithCachedSizesToArray(reinterpret_cast<std::uint8_t*>(frame + kPrefixBytes));
  }

  void write_end(const CallStatus& status, http::Response& out) override {
    const std::string code = std::to_string(static_cast<int>(status.code));
    const std::string message = percent_encoded(status.message);
    const std::array<http::Field, 2> trailers{{{"grpc-status", code}, {"grpc-message", message}}};
    out.end(std::span(trailers).first(message.empty() ? 1 : 2));
  }
};

}  // namespace

std::shared_ptr<HttpCall> start_grpc_call(const Method* method, const std::string& path,
                                          kv::Caller caller, http::Response& response,
                                          const http::Client& client,
                                          std::size_t max_message_bytes) {
  constexpr std::size_t kMaxQuoted = 200;
  response.start(200, "application/grpc");
  auto call =
      std::make_shared<GrpcCall>(method, std::move(caller), response, client, max_message_bytes);
  if (method == nullptr) {
    call->finish({Code::kUnimplemented, "Skerry has no method " + path.substr(0, kMaxQuoted)});
  } else {
    call->begin();
  }
  return call;
}

}  // namespace skerry::rpc::etcd
