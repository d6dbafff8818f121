#include "rpc/etcd/transport/http_call.h"

#include <spdlog/fmt/fmt.h>

#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {

HttpCall::HttpCall(CallStart start, const Spelling& spelling)
    : method_(start.method),
      max_message_bytes_(start.max_message_bytes),
      spelling_(&spelling),
      store_(start.store),
      caller_(std::move(start.caller)),
      response_(start.response),
      kept_charge_(caller_.account, sizeof *this + caller_.token.size()),
      unread_charge_(caller_.account) {}

// A stream that is being read may go on asking, since it may be cancelling what it holds.
bool HttpCall::is_refused() const {
  constexpr std::size_t kTinyBytes = 1024;
  if (!account()->exhausted()) {
    return false;
  }
  const bool is_spared = method_->is_vital || (method_->streams_in && conversation_);
  return !is_spared || unread_.size() > kTinyBytes ||
         backlog() > (method_->is_vital ? kTinyBytes : http::kRoomBytes) ||
         (writer_ && writer_->queued_bytes() > http::kRoomBytes);
}

void HttpCall::begin() {
  began_ = method_->counts.begin();
  if (is_refused()) {
    finish(status_of(kv::Refusal::kBusy));
  } else if (method_->converse) {
    conversation_ = method_->converse(shared_from_this());
  }
}

void HttpCall::arrive() {
  if (!call_charge_.account()) {
    call_charge_ = net::Charge(account(), 0, net::Charge::For::kCall);
  }
}

void HttpCall::on_body(std::string_view bytes) {
  if (!open()) {
    return;
  }
  if (!unread_.empty()) {
    unread_ += bytes;
    return read_on_ ? keep_unread(true) : read_on();
  }
  reading_ = kv::Slice();
  unread_ = bytes.substr(split(bytes));
  keep_unread(reading_.is_spent());
}

void HttpCall::read_on() {
  reading_ = kv::Slice();
  unread_.erase(0, split(unread_));
  keep_unread(reading_.is_spent());
  if (body_ended_) {
    HttpCall::on_body_end();
  }
}

void HttpCall::keep_unread(bool is_behind) {
  if (!unread_.empty() && is_refused()) {
    finish(status_of(kv::Refusal::kBusy));
  }
  if (unread_.empty() || !open()) {
    std::string().swap(unread_);
  }
  unread_charge_.set(unread_.empty() ? 0 : unread_.capacity());
  if (!is_behind || unread_.empty()) {
    read_on_.reset();
    return;
  }
  if (!read_on_) {
    read_on_ = store_->turns().job(account(), [this] { read_on(); });
  }
  read_on_->soon();
}

void HttpCall::take(std::string_view bytes) {
  constexpr std::size_t kKeysPerRequest = 32;  // That cost as much to read.
  reading_.spend_keys(kKeysPerRequest);
  reading_.spend_bytes(bytes.size());
  if (std::exchange(requested_, true) && !method_->streams_in) {
    return;
  }
  arrive();
  method_->counts.received_bytes += bytes.size();
  Message& request = *method_->request;
  if (const CallVerdict parsed = parse(bytes, request); !parsed) {
    finish(parsed.error());
    return;
  }
  if (is_refused()) {
    finish(status_of(kv::Refusal::kBusy));
    return;
  }
  if (!method_->streams_in) {
    kept_charge_.set(kept_charge_.bytes() + bytes.size());
  }
  if (conversation_) {
    conversation_->on_request(request);
  } else {
    method_->answer(request, shared_from_this());
  }
  if (bytes.size() > net::MemoryAccount::kLargeBytes / 16) {
    method_->request.reset(request.New());  // Clearing it would keep its memory.
  }
}

void HttpCall::refuse_size(std::size_t size, std::size_t limit) {
  finish({Code::kResourceExhausted,
          fmt::format("grpc: received message larger than max ({} vs. {})", size, limit)});
}

void HttpCall::on_body_end() {
  body_ended_ = true;
  if (!open() || read_on_) {
    return;
  }
  arrive();
  if (!may_end_with(unread_) || (!method_->streams_in && !requested_)) {
    finish({Code::kInvalidArgument, "the request ended early"});
  } else if (open() && conversation_) {
    conversation_->on_requests_end();
  }
}

bool HttpCall::has_room(std::size_t bytes) {
  const std::size_t behind = backlog();
  if (!open() || is_writing() || behind >= http::kRoomBytes) {
    return false;
  }
  const bool has_room = account()->has_room(bytes, behind > 0);
  if (!has_room && behind == 0) {
    room_wait_ = account()->await_room(bytes, [this] { on_room(); });
  }
  return has_room;
}

void HttpCall::on_room() {
  if (open() && is_writing()) {
    writer_->wake();
  } else if (open() && conversation_) {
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
  writer_.reset();
  room_wait_.reset();
  read_on_.reset();
  call_charge_ = net::Charge();
}

ResponseWriter& HttpCall::writer() {
  if (!writer_) {
    writer_ =
        std::make_unique<ResponseWriter>(static_cast<Body&>(*this), *spelling_, *store_, account());
  }
  return *writer_;
}

void HttpCall::send(const Message& response) {
  if (open() && is_writing()) {
    writer_->add(response);
  } else if (open()) {
    if (const CallVerdict spelled =
            spelling_->whole(response, [this](std::size_t size) { return extend(size); });
        !spelled) {
      finish(spelled.error());
    }
  }
}

void HttpCall::send(LongResponse response) {
  if (open()) {
    writer().add(std::move(response));
  }
}

void HttpCall::send(Series responses) {
  if (open()) {
    writer().add(std::move(responses));
  }
}

void HttpCall::begin_message(std::size_t size) {
  start_body(*response_);
  response_->begin_message(size);
}

char* HttpCall::extend(std::size_t size) {
  method_->counts.sent_bytes += size;
  start_body(*response_);
  return response_->extend(size);
}

void HttpCall::on_written(const CallVerdict& verdict) {
  if (!verdict || succeeded_) {
    end(verdict ? CallStatus() : verdict.error());
  } else {
    on_room();
  }
}

void HttpCall::finish(CallStatus status) {
  if (!is_writing()) {
    end(status);
  } else if (status.code == Code::kOk) {
    succeeded_ = true;
  } else {
    end(status);
    writer_.reset();
  }
}

void HttpCall::end(const CallStatus& status) {
  count_end(status.code);
  if (open()) {
    finished_ = true;
    write_end(status, writer_ && writer_->is_within_message(), *response_);
  }
}

}  // namespace skerry::rpc::etcd
