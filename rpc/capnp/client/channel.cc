#include "rpc/capnp/client/channel.h"

#include <capnp/serialize.h>

#include <algorithm>
#include <iterator>
#include <string>

namespace skerry::rpc::native {

using Effect = Failure::Effect;

Channel::Channel(net::LoopThread& thread, const Endpoints& endpoints, net::Duration timeout,
                 std::size_t first)
    : thread_(&thread),
      endpoints_(&endpoints),
      timeout_(timeout),
      endpoint_(first % endpoints.size()),
      pump_(thread.run([this] { return thread_->loop().task([this] { pump(); }); })) {}

Channel::~Channel() {
  thread_->run([this] {
    search_.reset();
    if (node_.connection) {
      node_.connection->close("the client has ended");
    }
    fail_waiting({Failure::kUnreachable, "the client has ended"});
    node_ = {};
    pump_.reset();
  });
}

Outcome<> Channel::connect() {
  const auto connected = std::make_shared<std::promise<Outcome<>>>();
  std::future<Outcome<>> future = connected->get_future();
  submit({nullptr, [connected](const Outcome<>& outcome) { connected->set_value(outcome); }});
  return future.get();
}

void Channel::submit(Waiting waiting) {
  const std::scoped_lock lock(mutex_);
  submitted_.push_back(std::move(waiting));
  if (submitted_.size() == 1) {
    thread_->loop().post([this] { take_submitted(); });
  }
}

void Channel::take_submitted() {
  std::unique_lock lock(mutex_);
  std::ranges::move(submitted_, std::back_inserter(waiting_));
  submitted_.clear();
  lock.unlock();
  pump();
}

void Channel::pump() {
  Connection* const connection = node_.connection.get();
  if (search_ || (repeats_.empty() && waiting_.empty()) || (moving_to_ && connection->is_busy())) {
    return;
  }
  if (moving_to_) {
    connection->close("the client has moved on");
  }
  if (connection == nullptr || !connection->is_open()) {
    const std::size_t first = moving_to_.value_or(endpoint_);
    moving_to_.reset();
    search_ = std::make_unique<NodeSearch>(
        thread_->loop(), *endpoints_, first, timeout_,
        connection != nullptr ? connection->seen().heads : crdt::Heads(),
        [this](Outcome<NodeSearch::Found> found) { on_found(std::move(found)); });
    return;
  }
  bool has_told = false;
  for (std::vector<Waiting>* const queue : {&repeats_, &waiting_}) {
    for (Waiting& waiting : std::exchange(*queue, {})) {
      if (untold_ && waiting.call && !waiting.call->terms.is_background) {
        fail(waiting, *untold_);
        has_told = true;
      } else {
        dispatch(std::move(waiting));
      }
    }
  }
  if (has_told) {
    untold_.reset();
  }
}

void Channel::on_found(Outcome<NodeSearch::Found> found) {
  search_.reset();
  if (!found) {
    fail_waiting(found.error());
    return;
  }
  if (found->is_behind) {
    untold_ = {Failure::kBehind,
               found->connection->url() +
                   " lacks changes that this client has written or read, and no node in reach has "
                   "them. The client goes on from what that node has",
               Effect::kNotMade, node_.connection->seen().heads};
  }
  node_ = std::move(*found);
  endpoint_ = node_.endpoint;
  pump();
}

void Channel::dispatch(Waiting waiting) {
  constexpr std::size_t kTargetBytes = 64;  // Which the message has yet to get.
  const std::shared_ptr<Call> call = waiting.call;
  if (!call) {
    waiting.then({});
  } else if (call->terms.target && call->terms.target->connection.lock() != node_.connection) {
    fail(waiting, {Failure::kUnreachable, "the connection to the node was lost"});
  } else if (capnp::computeSerializedSizeInWords(call->message) * sizeof(capnp::word) +
                 kTargetBytes >
             node_.max_message_bytes) {
    // The node would end the connection, and with it the other calls.
    fail(waiting,
         {Failure::kTooLarge, "the request is too large: the node reads at most " +
                                  std::to_string(node_.max_message_bytes) +
                                  " bytes in one call, and writes at most --max-request-bytes"});
  } else {
    node_.connection->ask(call,
                          [this, waiting = std::move(waiting)](const Outcome<>& outcome) mutable {
                            on_answer(waiting, outcome);
                          });
  }
}

void Channel::on_answer(Waiting& waiting, const Outcome<>& outcome) {
  if (node_.connection->has_failed_disk() && endpoints_->size() > 1) {
    moving_to_ = node_.endpoint + 1;
  }
  if (moving_to_) {
    pump_->soon();
  }
  if (outcome) {
    waiting.then(outcome);
    return;
  }
  const Failure::Code code = outcome.error().code;
  const bool is_lost = code == Failure::kUnreachable;
  // The user has been made anew, or authentication was off at the login. Nothing has been done.
  const bool has_lapsed = code == Failure::kUnauthenticated && !endpoints_->options().user.empty();
  if (has_lapsed && !moving_to_) {
    moving_to_ = node_.endpoint;
  }
  if (waiting.is_repeat || !(has_lapsed || (is_lost && waiting.call->terms.repeats))) {
    fail(waiting, outcome.error());
    return;
  }
  waiting.is_repeat = true;
  waiting.may_be_made = is_lost;
  repeats_.push_back(std::move(waiting));
  pump_->soon();
}

void Channel::fail_waiting(const Failure& failure) {
  for (std::vector<Waiting>* const queue : {&repeats_, &waiting_}) {
    for (const Waiting& waiting : std::exchange(*queue, {})) {
      fail(waiting, {failure.code, failure.message, Effect::kNotMade});
    }
  }
}

void Channel::fail(const Waiting& waiting, Failure failure) {
  if (!waiting.call || !waiting.call->terms.writes) {
    failure.effect = Effect::kNotMade;
  } else if (failure.effect == Effect::kMaybeMade ||
             (waiting.may_be_made && failure.effect == Effect::kNotMade)) {
    failure.effect = Effect::kMaybeMade;
    failure.message += ". The write may have been made";
  } else if (failure.code == Failure::kUnreachable || failure.code == Failure::kBehind) {
    failure.message += ". This write was not made";
  }
  waiting.then(failure);
}

}  // namespace skerry::rpc::native
