#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "rpc/etcd/transport/response_writer.h"
#include "rpc/http/http.h"

namespace skerry::rpc::etcd {

// What a call starts from. `method` is null if there is no such.
struct CallStart {
  const Method* method;
  kv::Caller caller;
  const http::Request* request;
  http::Response* response;
  kv::Store* store;
  std::size_t max_message_bytes;
};

// A call on an HTTP request. gRPC and the JSON gateway differ only in how they spell messages.
class HttpCall : public Call,
                 public http::Responder,
                 public std::enable_shared_from_this<HttpCall>,
                 private ResponseWriter::Body {
 public:
  HttpCall(CallStart start, const Spelling& spelling);

  // Call it once, after the constructor.
  void begin();

  void send(const Message& response) final;
  void send(LongResponse response) final;
  void send(Series responses) final;
  void finish(CallStatus status) final;
  bool has_room(std::size_t bytes) final;
  const kv::Caller& caller() const final { return caller_; }

 protected:
  // Hands each whole request at the start of `bytes` to take(), for as long as may_take(), and
  // returns how much that used.
  virtual std::size_t split(std::string_view bytes) = 0;
  // Whether a body may end with `rest` unused. It may take() last requests.
  virtual bool may_end_with(std::string_view rest) = 0;
  virtual CallVerdict parse(std::string_view bytes, Message& request) const = 0;
  // Called before each piece of a response.
  virtual void start_body(http::Response& /*out*/) {}
  virtual void write_end(const CallStatus& status, bool is_within_message, http::Response& out) = 0;

  bool open() const { return response_ != nullptr && !finished_; }
  bool requested() const { return requested_; }
  bool may_take() const { return open() && !reading_.is_spent(); }
  void take(std::string_view bytes);
  void refuse_size(std::size_t size, std::size_t limit);
  // From now on it is a call that is open, and its client has greeted.
  void arrive();
  void on_body(std::string_view bytes) override;
  void on_body_end() override;

  const Method* method_;
  std::size_t max_message_bytes_;

 private:
  void on_room() final;
  bool claims() const final { return conversation_ && !method_->streams_out; }
  void on_stop() final;
  void on_closed() final;
  std::size_t backlog() const final { return open() ? response_->backlog() : 0; }
  void begin_message(std::size_t size) final;
  char* extend(std::size_t size) final;
  void on_written(const CallVerdict& verdict) final;

  bool is_refused() const;
  void read_on();
  void keep_unread(bool is_behind);
  void end(const CallStatus& status);
  void count_end(Code code) const;
  ResponseWriter& writer();
  bool is_writing() const { return writer_ && !writer_->is_idle(); }

  const Spelling* spelling_;
  kv::Store* store_;
  kv::Caller caller_;
  http::Response* response_;  // Null once it has closed.
  net::Charge call_charge_;
  net::Charge kept_charge_;  // For what the service keeps of the request.
  net::Charge unread_charge_;
  std::unique_ptr<Conversation> conversation_;
  std::unique_ptr<ResponseWriter> writer_;  // Once there has been a long response.
  std::shared_ptr<kv::RoomWait> room_wait_;

  std::string unread_;  // The start of a request, or requests that wait for the client's turn.
  kv::Slice reading_;
  std::shared_ptr<kv::Turns::Job> read_on_;  // While some do.
  bool body_ended_ = false;

  std::chrono::nanoseconds began_{};
  bool requested_ = false;
  bool succeeded_ = false;  // Which is said once all is written.
  bool finished_ = false;
};

// Each has begun, and may have finished.
std::shared_ptr<HttpCall> start_grpc_call(CallStart start);
std::shared_ptr<HttpCall> start_json_call(CallStart start);

}  // namespace skerry::rpc::etcd
