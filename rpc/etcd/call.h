#pragma once

// What etcd's services see of a call, whichever transport carries it.

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

namespace google::protobuf {
class Message;
}

namespace skerry::rpc::etcd {

using google::protobuf::Message;

// gRPC's status codes.
enum class Code : std::uint8_t {
  kOk = 0,
  kUnknown = 2,
  kInvalidArgument = 3,
  kNotFound = 5,
  kPermissionDenied = 7,
  kResourceExhausted = 8,
  kFailedPrecondition = 9,
  kOutOfRange = 11,
  kUnimplemented = 12,
  kInternal = 13,
  kUnavailable = 14,
};

struct CallStatus {
  Code code = Code::kOk;
  std::string message;
};

// The way back to the client. Once the call has finished or the client has gone, it does nothing.
// It never calls back into the service from within these functions.
class Call {
 public:
  virtual ~Call() = default;

  virtual void send(const Message& response) = 0;
  virtual void finish(CallStatus status) = 0;
  // False while the client is behind with what has been sent.
  virtual bool has_room() const = 0;

  void reply(const Message& response) {
    send(response);
    finish({});
  }
};

using CallPtr = std::shared_ptr<Call>;

// The service's side of a call that lasts. It is destroyed when the call ends, for any reason.
class Conversation {
 public:
  virtual ~Conversation() = default;

  virtual void on_request(const Message& request) = 0;
  // The client will send no more, but may still be listening.
  virtual void on_requests_end() {}
  // has_room() has turned true.
  virtual void on_room() {}
};

struct Method {
  // Transports parse each request into this one message, so handlers copy what they keep.
  std::shared_ptr<Message> request;
  // One of these is set.
  std::function<void(const Message&, CallPtr)> answer;
  std::function<std::unique_ptr<Conversation>(CallPtr)> converse;
};

// Methods by their gRPC path, such as /etcdserverpb.KV/Put.
class Methods {
 public:
  template <typename Request, typename Handler>
  void add_unary(std::string path, Handler handler) {
    by_path_[std::move(path)] = {
        .request = std::make_shared<Request>(),
        .answer = [handler = std::move(handler)](const Message& request, CallPtr call) {
          handler(static_cast<const Request&>(request), std::move(call));
        }};
  }

  // Each call makes a `Kind` from `arguments` and the call.
  template <typename Request, typename Kind, typename... Arguments>
  void add_conversation(std::string path, Arguments... arguments) {
    by_path_[std::move(path)] = {.request = std::make_shared<Request>(),
                                 .converse = [arguments...](CallPtr call) {
                                   return std::make_unique<Kind>(arguments..., std::move(call));
                                 }};
  }

  const Method* find(std::string_view path) const {
    const auto found = by_path_.find(path);
    return found == by_path_.end() ? nullptr : &found->second;
  }

 private:
  std::map<std::string, Method, std::less<>> by_path_;
};

}  // namespace skerry::rpc::etcd
