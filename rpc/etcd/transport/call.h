#pragma once

// What etcd's services see of a call, whichever transport carries it.

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "crdt/base/result.h"
#include "kv/api/caller.h"
#include "kv/sharing/slice.h"
#include "net/io/loop.h"
#include "rpc/etcd/transport/call_counts.h"

namespace google::protobuf {
class FieldDescriptor;
class Message;
}  // namespace google::protobuf

namespace skerry::rpc::etcd {

using google::protobuf::Message;

// gRPC's status codes.
enum class Code : std::uint8_t {
  kOk = 0,
  kCanceled = 1,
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
  kUnauthenticated = 16,
};

struct CallStatus {
  Code code = Code::kOk;
  std::string message;
};

using CallVerdict = Result<std::monostate, CallStatus>;

// A response of which some repeated or optional fields are long lists. They are read once to
// measure them, since a message starts with its size, and again as the client takes them.
struct LongResponse {
  using List = kv::LongList<const Message&>;
  struct Skeleton {
    std::unique_ptr<Message> response;  // Null to send nothing after all.
    // In the place of each list that is not empty, an item that no true one equals. In order.
    std::vector<const Message*> stand_ins{};
  };

  std::vector<std::shared_ptr<List>> lists;
  // Called once they are measured, with whether each has any items.
  std::function<Skeleton(const std::vector<bool>&)> skeleton;
  // Set if the one list is this repeated field of bytes, the response's last. It has no stand-in,
  // and its items are the first fields of the messages that are read.
  const google::protobuf::FieldDescriptor* of_bytes = nullptr;
};

// Sends the next of a series of responses, and returns whether that was the last. It asks `fits`
// about the size of the response so far before it adds each item.
using Fits = std::function<bool(std::size_t bytes)>;
using Series = std::function<kv::Outcome<bool>(kv::Slice&, const Fits& fits,
                                               const std::function<void(const Message&)>& send)>;

// The way back to the client. Once the call has finished or the client has gone, it does nothing.
// It never calls back into the service from within these functions.
class Call {
 public:
  virtual ~Call() = default;

  virtual void send(const Message& response) = 0;
  virtual void send(LongResponse response) = 0;
  virtual void send(Series responses) = 0;
  // Success comes after all that has been sent. A failure cuts short what is yet to be made.
  virtual void finish(CallStatus status) = 0;
  // False while the client is behind with what has been sent, or the node has no room for so much.
  virtual bool has_room(std::size_t bytes = 0) = 0;

  virtual const kv::Caller& caller() const = 0;
  // For what the call makes the node hold.
  const std::shared_ptr<net::MemoryAccount>& account() const { return caller().account; }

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
  // has_room() may have turned true.
  virtual void on_room() {}
};

struct Method {
  // Transports parse each request into this one message, so handlers copy what they keep.
  mutable std::shared_ptr<Message> request;
  // One of these is set.
  std::function<void(const Message&, CallPtr)> answer;
  std::function<std::unique_ptr<Conversation>(CallPtr)> converse;

  std::string service;  // As in etcdserverpb.KV.
  std::string name;
  bool streams_in = false;
  bool streams_out = false;
  bool is_vital = false;  // Even a client that holds too much is answered.
  mutable CallCounts counts{};
};

// Methods by their gRPC path, such as /etcdserverpb.KV/Put, and by their route in the JSON gateway,
// such as kv/put. One that the gateway lacks has an empty route.
class Methods {
 public:
  template <typename Request, typename Handler>
  void add_unary(const std::string& path, const std::string& route, Handler handler) {
    add(path, route, std::make_shared<Request>()).answer =
        [handler = std::move(handler)](const Message& request, CallPtr call) {
          handler(static_cast<const Request&>(request), std::move(call));
        };
  }

  // Each call makes a `Kind` from `arguments` and the call.
  template <typename Request, typename Kind, typename... Arguments>
  void add_conversation(const std::string& path, const std::string& route, Arguments... arguments) {
    add(path, route, std::make_shared<Request>()).converse = [arguments...](CallPtr call) {
      return std::make_unique<Kind>(arguments..., std::move(call));
    };
  }

  void set_vital(const std::string& path) { by_path_.at(path)->is_vital = true; }

  const Method* by_path(const std::string& path) const;
  const Method* by_route(const std::string& route) const;
  const std::deque<Method>& all() const { return all_; }

 private:
  Method& add(const std::string& path, const std::string& route, std::shared_ptr<Message> request);

  std::deque<Method> all_;
  boost::unordered_flat_map<std::string, Method*> by_path_;
  boost::unordered_flat_map<std::string, const Method*> by_route_;
};

}  // namespace skerry::rpc::etcd
