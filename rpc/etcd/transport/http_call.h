#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "rpc/etcd/transport/call.h"
#include "rpc/http/http.h"

namespace skerry::rpc::etcd {

// A call on an HTTP request. gRPC and the JSON gateway differ only in how they spell messages.
class HttpCall : public Call,
                 public http::Responder,
                 public std::enable_shared_from_this<HttpCall> {
 public:
  HttpCall(const Method* method, kv::Caller caller, http::Response& response,
           const http::Client& client, std::size_t max_message_bytes)
      : method_(method),
        max_message_bytes_(max_message_bytes),
        caller_(std::move(caller)),
        response_(&response),
        charge_(client.account) {}

  // Call it once, after the constructor.
  void begin();

  void send(const Message& response) final;
  void finish(CallStatus status) final;
  bool has_room() const final { return open() && response_->has_room(); }
  const kv::Caller& caller() const final { return caller_; }
  const std::shared_ptr<net::MemoryAccount>& account() const final { return charge_.account(); }

 protected:
  // Hands each whole request at the start of `bytes` to take(), and returns how much that used.
  virtual std::size_t split(std::string_view bytes) = 0;
  // Whether a body may end with `rest` unused. It may take() a last request.
  virtual bool may_end_with(std::string_view rest) = 0;
  virtual CallVerdict parse(std::string_view bytes, Message& request) const = 0;
  virtual void write(const Message& message, http::Response& out) = 0;
  virtual void write_end(const CallStatus& status, http::Response& out) = 0;

  bool open() const { return response_ != nullptr && !finished_; }
  bool requested() const { return requested_; }
  void take(std::string_view bytes);
  void refuse_size(std::size_t size);

  const Method* method_;
  std::size_t max_message_bytes_;

 private:
  void on_body(std::string_view bytes) final;
  void on_body_end() final;
  void on_room() final;
  void on_stop() final;
  void on_closed() final;
  void count_end(Code code) const;

  kv::Caller caller_;
  http::Response* response_;  // Null once it has closed.
  net::Charge charge_;
  std::unique_ptr<Conversation> conversation_;
  std::string partial_;  // The start of a request.
  std::chrono::nanoseconds began_{};
  bool requested_ = false;
  bool finished_ = false;
};

// Each has begun, and may have finished. `method` is null if there is no such.
std::shared_ptr<HttpCall> start_grpc_call(const Method* method, const std::string& path,
                                          kv::Caller caller, http::Response& response,
                                          const http::Client& client,
                                          std::size_t max_message_bytes);
std::shared_ptr<HttpCall> start_json_call(const Method& method, kv::Caller caller,
                                          http::Response& response, const http::Client& client,
                                          std::size_t max_message_bytes);

}  // namespace skerry::rpc::etcd
