#include "rpc/capnp/client/pipeline.h"

#include <algorithm>
#include <cstdint>
#include <utility>
#include <variant>

namespace skerry::rpc::native {
namespace {

std::size_t value_bytes_in(const kv::Request& request) {
  std::size_t bytes = 0;
  if (const auto* const put = std::get_if<kv::PutRequest>(&request.op)) {
    bytes = put->key.size() + put->value.size();
  } else if (const auto* const txn = std::get_if<kv::TxnRequest>(&request.op)) {
    for (const std::vector<kv::Request>* branch : {&txn->success, &txn->failure}) {
      for (const kv::Request& step : *branch) {
        bytes += value_bytes_in(step);
      }
    }
  }
  return bytes;
}

auto call_for(api::Store::Client& store, const kv::RangeRequest& /*op*/, capnp::MessageSize size) {
  return store.rangeRequest(size);
}

auto call_for(api::Store::Client& store, const kv::PutRequest& /*op*/, capnp::MessageSize size) {
  return store.putRequest(size);
}

auto call_for(api::Store::Client& store, const kv::DeleteRequest& /*op*/, capnp::MessageSize size) {
  return store.deleteRequest(size);
}

auto call_for(api::Store::Client& store, const kv::TxnRequest& /*op*/, capnp::MessageSize size) {
  return store.txnRequest(size);
}

auto call_for(api::Store::Client& store, const kv::IncrementRequest& /*op*/,
              capnp::MessageSize size) {
  return store.incrementRequest(size);
}

}  // namespace

std::future<Pipeline::Outcome> Pipeline::send(kv::Request request, std::size_t copies) {
  const std::size_t bytes = value_bytes_in(request);
  const auto call = std::make_shared<Call>(Call{std::move(request), copies, bytes});
  std::future<Outcome> future = call->outcome.get_future();
  std::unique_lock lock(mutex_);
  has_room_.wait(
      lock, [this] { return unanswered_calls_ < kMostCalls && unanswered_bytes_ < kMostBytes; });
  ++unanswered_calls_;
  unanswered_bytes_ += bytes;
  lock.unlock();

  if (const Channel::Outcome<> connected = channel_->connect(); !connected) {
    settle(*call, connected.error());
    return future;
  }
  lock.lock();
  gathered_.push_back(call);
  if (gathered_.size() == 1) {
    channel_->post([self = shared_from_this()] { self->start_gathered(); });
  }
  return future;
}

void Pipeline::drain() {
  std::unique_lock lock(mutex_);
  has_room_.wait(lock, [this] { return unanswered_calls_ == 0; });
}

void Pipeline::start_gathered() {
  constexpr std::size_t kSpareWords = 32;
  std::unique_lock lock(mutex_);
  const std::vector<std::shared_ptr<Call>> calls = std::exchange(gathered_, {});
  lock.unlock();
  for (const std::shared_ptr<Call>& call : calls) {
    const auto send_op = [&](api::Store::Client& store, const auto& op) {
      auto out = call_for(store, op, {kSpareWords + call->bytes / sizeof(capnp::word), 0});
      write(op, out);
      if (call->copies > 1) {
        out.getOptions().setCopies(
            static_cast<std::uint16_t>(std::min<std::size_t>(call->copies, UINT16_MAX)));
        out.getOptions().setTimeoutMillis(channel_->wait_millis());
      }
      return kj::Promise<capnp::Response<api::Reply>>(out.send());
    };
    channel_->start<Client::Answer>(
        [&](api::Store::Client& store) {
          return std::visit([&](const auto& op) { return send_op(store, op); }, call->request.op);
        },
        [](api::Reply::Reader reply) {
          return Client::Answer{read(reply.getHeader()), read(reply)};
        },
        [self = shared_from_this(), call](Outcome outcome) {
          self->settle(*call, std::move(outcome));
        });
    call->request = {};
  }
}

void Pipeline::settle(Call& call, Outcome outcome) {
  call.outcome.set_value(std::move(outcome));
  const std::scoped_lock lock(mutex_);
  --unanswered_calls_;
  unanswered_bytes_ -= call.bytes;
  has_room_.notify_all();
}

}  // namespace skerry::rpc::native
