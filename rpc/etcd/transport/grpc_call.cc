// gRPC: length-prefixed messages each way, and the status in trailers.

#include <endian.h>
#include <google/protobuf/message.h>
#include <spdlog/fmt/fmt.h>

#include <array>
#include <cstring>
#include <span>
#include <utility>

#include "rpc/etcd/transport/gzip.h"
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
  explicit GrpcCall(CallStart start) : HttpCall(std::move(start), grpc_spelling()) {}

  void begin_with(const http::Request& request) {
    constexpr std::size_t kMaxQuoted = 200;
    if (method_ == nullptr) {
      finish(
          {Code::kUnimplemented, "Skerry has no method " + request.target.substr(0, kMaxQuoted)});
      return;
    }
    begin();
    encoding_ = request.encoding.substr(0, kMaxQuoted);
    if (method_->streams_in) {
      arrive();  // It may have nothing to say for long.
    }
  }

 private:
  std::size_t split(std::string_view bytes) override {
    std::string_view rest = bytes;
    while (may_take() && rest.size() >= kPrefixBytes) {
      std::uint32_t size = 0;
      std::memcpy(&size, &rest[1], sizeof size);
      size = be32toh(size);
      if (size > max_message_bytes_) {
        refuse_size(size, max_message_bytes_);
      } else if (rest.size() - kPrefixBytes < size) {
        break;
      } else {
        take_message(rest[0] != 0, rest.substr(kPrefixBytes, size));
        rest.remove_prefix(kPrefixBytes + size);
      }
    }
    return bytes.size() - rest.size();
  }

  void take_message(bool is_compressed, std::string_view bytes) {
    if (!is_compressed) {
      take(bytes);
    } else if (encoding_.empty() || encoding_ == "identity") {
      finish({Code::kInternal, "grpc: a message is flagged as compressed, but with no encoding"});
    } else if (encoding_ != "gzip") {
      finish({Code::kUnimplemented,
              "grpc: requests may be compressed with gzip, but not with " + encoding_});
    } else if (const auto inflated = inflate_gzip(bytes, max_message_bytes_)) {
      take(*inflated);
    } else {
      finish(inflated.error());
    }
  }

  bool may_end_with(std::string_view rest) override { return rest.empty(); }

  CallVerdict parse(std::string_view bytes, Message& request) const override {
    if (request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
      return {};
    }
    return CallStatus{Code::kInternal, "grpc: error unmarshalling request: it is not a valid " +
                                           request.GetTypeName() + ", or nests too deep"};
  }

  void write_end(const CallStatus& status, bool /*is_within_message*/,
                 http::Response& out) override {
    const std::string code = std::to_string(static_cast<int>(status.code));
    const std::string message = percent_encoded(status.message);
    const std::array<http::Field, 3> trailers{
        {{"grpc-status", code}, {"grpc-message", message}, {"grpc-accept-encoding", "gzip"}}};
    const std::size_t fields = status.code == Code::kUnimplemented ? 3 : 2;
    out.end(std::span(trailers).first(message.empty() ? 1 : fields));
  }

  std::string encoding_;
};

}  // namespace

std::shared_ptr<HttpCall> start_grpc_call(CallStart start) {
  const http::Request& request = *start.request;
  start.response->start(200, "application/grpc");
  auto call = std::make_shared<GrpcCall>(std::move(start));
  call->begin_with(request);
  return call;
}

}  // namespace skerry::rpc::etcd
