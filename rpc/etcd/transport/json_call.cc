// The JSON gateway: the same calls, with messages as JSON objects.

#include <google/protobuf/util/json_util.h>

#include <boost/json/object.hpp>
#include <boost/json/serialize.hpp>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "net/io/printable.h"
#include "rpc/etcd/transport/errors.h"
#include "rpc/etcd/transport/gzip.h"
#include "rpc/etcd/transport/http_call.h"

namespace skerry::rpc::etcd {
namespace {

struct HttpStatus {
  int code;
  const char* words;
};

HttpStatus http_status_of(Code code) {
  switch (code) {
    case Code::kInvalidArgument:
    case Code::kOutOfRange:
    case Code::kFailedPrecondition:
      return {400, "Bad Request"};
    case Code::kUnauthenticated:
      return {401, "Unauthorized"};
    case Code::kPermissionDenied:
      return {403, "Forbidden"};
    case Code::kNotFound:
      return {404, "Not Found"};
    case Code::kResourceExhausted:
      return {429, "Too Many Requests"};
    case Code::kUnimplemented:
      return {501, "Not Implemented"};
    case Code::kUnavailable:
      return {503, "Service Unavailable"};
    default:
      return {500, "Internal Server Error"};
  }
}

class JsonCall final : public HttpCall {
 public:
  JsonCall(CallStart start, const Spelling& spelling, bool is_gzip, std::size_t max_values)
      : HttpCall(std::move(start), spelling),
        is_gzip_(is_gzip),
        max_values_(max_values),
        deflated_charge_(account()) {}

 private:
  // Base64 takes a third more, and names and quotes take some.
  std::size_t max_json_bytes() const { return max_message_bytes_ + max_message_bytes_ / 2; }

  // A compressed body is inflated once it is whole, and counts as one message for the limit.
  void on_body(std::string_view bytes) override {
    if (!is_gzip_) {
      HttpCall::on_body(bytes);
    } else if (deflated_.size() + bytes.size() > max_json_bytes()) {
      refuse_size(deflated_.size() + bytes.size(), max_json_bytes());
    } else if (account()->exhausted() && !method_->is_vital) {
      finish(status_of(kv::Refusal::kBusy));
    } else if (open()) {
      deflated_charge_.set((deflated_ += bytes).capacity());
    }
  }

  void on_body_end() override {
    if (is_gzip_ && open()) {
      const auto body = inflate_gzip(std::exchange(deflated_, {}), max_json_bytes());
      deflated_charge_.set(0);
      if (body) {
        HttpCall::on_body(*body);
      } else {
        const Code code = body.error().code;
        finish({code == Code::kInternal ? Code::kInvalidArgument : code, body.error().message});
      }
    }
    HttpCall::on_body_end();
  }

  // Finds where each object ends by counting braces outside strings. The parser checks the rest.
  std::size_t split(std::string_view bytes) override {
    std::size_t start = 0;
    for (; scanned_ < bytes.size() && may_take(); ++scanned_) {
      const char c = bytes[scanned_];
      values_ += !in_string_ && (c == '{' || c == '[' || c == ',') ? 1U : 0U;
      if (values_ > max_values_) {
        finish(status_of(kv::Refusal::kTooManyOps));
        break;
      }
      if (in_string_) {
        in_string_ = c != '"' || escaped_;
        escaped_ = c == '\\' && !escaped_;
      } else if (c == '"' || c == '{') {
        in_string_ = c == '"';
        depth_ += c == '{' ? 1 : 0;
      } else if (c == '}' && --depth_ <= 0 && scanned_ - start < max_json_bytes()) {
        take(bytes.substr(start, scanned_ + 1 - start));
        start = scanned_ + 1;
        values_ = 0;
      }
    }
    scanned_ -= start;
    if (scanned_ > max_json_bytes()) {
      refuse_size(scanned_, max_json_bytes());
    }
    return start;
  }

  bool may_end_with(std::string_view rest) override {
    if (rest.find_first_not_of(" \t\r\n") != std::string_view::npos) {
      take(rest);
      return false;
    }
    if (!requested() && !method_->streams_in) {
      take("{}");
    }
    return true;
  }

  CallVerdict parse(std::string_view bytes, Message& request) const override {
    constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
    constexpr std::size_t kMaxQuoted = 200;
    bytes.remove_prefix(bytes.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
    google::protobuf::util::JsonParseOptions options;
    options.ignore_unknown_fields = true;
    request.Clear();
    const auto parsed = google::protobuf::util::JsonStringToMessage({bytes.data(), bytes.size()},
                                                                    &request, options);
    if (parsed.ok()) {
      return {};
    }
    return CallStatus{Code::kInvalidArgument,
                      "the body is not a " + request.GetDescriptor()->name() + " in JSON: " +
                          net::printable(std::string(parsed.message()).substr(0, kMaxQuoted))};
  }

  void start_body(http::Response& out) override { start(200, out); }

  // An error has the fields of etcd 3.5 and of 3.6 together.
  void write_end(const CallStatus& status, bool is_within_message, http::Response& out) override {
    if (is_within_message) {
      out.abort();
      return;
    }
    const HttpStatus http =
        status.code == Code::kOk ? HttpStatus{200, ""} : http_status_of(status.code);
    start(http.code, out);
    if (status.code != Code::kOk) {
      const int code = static_cast<int>(status.code);
      boost::json::object error{{"code", code}, {"message", status.message}};
      if (method_->streams_out) {
        error.insert({{"grpc_code", code}, {"http_code", http.code}, {"http_status", http.words}});
        out.write("{\"error\":" + net::printable_json(boost::json::serialize(error)) + "}\n");
      } else {
        error["error"] = status.message;
        out.write(net::printable_json(boost::json::serialize(error)));
      }
    }
    out.end();
  }

  void start(int status, http::Response& out) {
    if (!std::exchange(started_, true)) {
      out.start(status, method_->streams_out ? http::kStreamType : "application/json");
    }
  }

  bool is_gzip_;
  std::size_t max_values_;  // In one message. The parser takes a microsecond or more for each.
  std::size_t values_ = 0;
  std::string deflated_;
  net::Charge deflated_charge_;
  std::size_t scanned_ = 0;
  int depth_ = 0;
  bool in_string_ = false;
  bool escaped_ = false;
  bool started_ = false;
};

}  // namespace

std::shared_ptr<HttpCall> start_json_call(CallStart start) {
  const Spelling& spelling = json_spelling(start.method->streams_out);
  const bool is_gzip = start.request->encoding == "gzip";
  constexpr std::size_t kValuesPerOp = 8;
  const std::size_t max_values = kValuesPerOp * start.store->limits().max_ops_in_all();
  auto call = std::make_shared<JsonCall>(std::move(start), spelling, is_gzip, max_values);
  call->begin();
  return call;
}

}  // namespace skerry::rpc::etcd
