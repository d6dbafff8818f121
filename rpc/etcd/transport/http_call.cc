#include "rpc/etcd/transport/http_call.h"

#include <spdlog/fmt/fmt.h>

#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {

void HttpCall::begin() {
  began_ = method_->counts.begin();
  if (account()->exhausted()) {
    finish(status_of(kv::Refusal::kBusy));
  } else if (method_->converse) {
    conversation_ = method_->converse(shared_from_this());
  }
}

void HttpCall::on_body(std::string_view bytes) {
  if (open() && partial_.empty()) {
    partial_ = bytes.substr(split(bytes));
  } else if (open()) {
    partial_ += bytes;
    partial_.erase(0, split(partial_));
  }
  if (!partial_.empty() && account()->exhausted()) {
    finish(status_of(kv::Refusal::kBusy));
  }
  if (partial_.empty() || !open()) {
    std::string().swap(partial_);
  }
  charge_.set(partial_.empty() ? 0 : partial_.capacity());
}

void HttpCall::take(std::string_view bytes) {
  if (std::exchange(requested_, true) && !method_->streams_in) {
    return;
  }
  method_->counts.received_bytes += bytes.size();
  Message& request = *method_->request;
  if (const CallVerdict parsed = parse(bytes, request); !parsed) {
    finish(parsed.error());
  } else if (account()->exhausted() && !(method_->streams_in && has_room())) {
    finish(status_of(kv::Refusal::kBusy));
  } else if (conversation_) {
    conversation_->on_request(request);
  } else {
    method_->answer(request, shared_from_this());
  }
}

void HttpCall::refuse_size(std::size_t size) {
  finish(
      {Code::kResourceExhausted, fmt::format("grpc: received message larger than max ({} vs. {})",
                                             size, max_message_bytes_)});
}

void HttpCall::on_body_end() {
  if (open() && (!may_end_with(partial_) || (!method_->streams_in && !requested_))) {
    finish({Code::kInvalidArgument, "the request ended early"});
  } else if (open() && conversation_) {
    conversation_->on_requests_end();
  }
}

void HttpCall::on_room() {
  if (open() && conversation_) {
    conversation_->on_room();
  }
}

void HttpCall::on_stop() { finish(status_of(kv::Refusal::kStopping)); }

void HttpCall::count_end(Code code) const {
  if (open() && method_ != nullptr) {
    method_->counts.end(static_cast<std::size_t>(code), began_);
  }
}

void HttpCall::on_closed() {
  count_end(Code::kCanceled);
  response_ = nullptr;
  conversation_.reset();
}

void HttpCall::send(const Message& response) {
  if (open()) {
    write(response, *response_);
  }
}

void HttpCall::finish(CallStatus status) {
  count_end(status.code);
  if (open()) {
    finished_ = true;
    write_end(status, *response_);
  }
}

}  // namespace skerry::rpc::etcd
