#include "rpc/capnp/client/node_search.h"

#include <algorithm>
#include <utility>

namespace skerry::rpc::native {
namespace {

using Store = api::Store::Client;

net::Duration head_start(net::Duration timeout) {
  return std::min(timeout / 4, net::Duration(1000));
}

}  // namespace

NodeSearch::NodeSearch(net::Loop& loop, const Endpoints& endpoints, std::size_t first,
                       net::Duration timeout, crdt::Heads seen, Then then)
    : loop_(&loop),
      endpoints_(&endpoints),
      timeout_(timeout),
      seen_(std::move(seen)),
      then_(std::move(then)),
      slow_(loop.task([this] { on_slow(); })),
      review_(loop.task([this] { review(); })) {
  for (std::size_t i = 0; i < endpoints.size(); ++i) {
    attempts_.push_back({{.endpoint = (first + i) % endpoints.size()}});
  }
  on_slow();
}

void NodeSearch::begin(Attempt& attempt) {
  attempt.stage = Stage::kGreeting;
  attempt.found.connection = endpoints_->dial(*loop_, attempt.found.endpoint, timeout_);
  const Client::Options& options = endpoints_->options();
  if (options.user.empty()) {
    greet(attempt);
    return;
  }
  const auto fill = [&](auto out) {
    out.setUser(options.user);
    out.setPassword(options.password);
  };
  const auto take = [&attempt](auto /*results*/, const Answered& answered) {
    attempt.found.connection->act_as(answered.capability());
    return Outcome<>();
  };
  attempt.found.connection->ask(
      make_call(&Store::loginRequest, {}, fill, take),
      [this, &attempt](const Outcome<>& known) { known ? greet(attempt) : end(attempt, known); });
}

void NodeSearch::greet(Attempt& attempt) {
  const auto take = [&attempt](api::Status::Reader status, const Answered&) {
    attempt.found.max_message_bytes = status.getMaxMessageBytes();
    attempt.has_peers = status.getPeers().size() > 0;
    attempt.is_filling = status.getFilling();
    return Outcome<>();
  };
  attempt.found.connection->ask(make_call(&Store::statusRequest, {}, kNoParams, take),
                                [this, &attempt](const Outcome<>& known) {
                                  if (!known || seen_.empty()) {
                                    end(attempt, known);
                                  } else {
                                    // A node with no peers can never get what it lacks.
                                    catch_up(attempt,
                                             attempt.has_peers ? timeout_ : net::Duration());
                                  }
                                });
}

void NodeSearch::catch_up(Attempt& attempt, net::Duration wait) {
  attempt.stage = Stage::kCatchingUp;
  attempt.found.connection->ask(
      make_call(&Store::headsRequest, {.after = seen_, .wait = wait}, kNoParams,
                [](auto /*results*/, const Answered&) { return Outcome<>(); }),
      [this, &attempt](const Outcome<>& has) {
        attempt.found.is_behind = !has && has.error().code == Failure::kTimedOut;
        end(attempt, attempt.found.is_behind ? Outcome<>() : has);
      });
}

void NodeSearch::end(Attempt& attempt, const Outcome<>& outcome) {
  attempt.stage = outcome ? Stage::kAnswered : Stage::kFailed;
  if (!outcome) {
    attempt.failure = outcome.error();
  }
  review_->soon();
}

bool NodeSearch::begin_next() {
  const auto next = std::ranges::find(attempts_, Stage::kUntried, &Attempt::stage);
  if (next != attempts_.end()) {
    begin(*next);
  }
  return next != attempts_.end();
}

// While one node is given time to catch up, another that has the heads may come back.
void NodeSearch::on_slow() {
  slow_->after(head_start(timeout_));
  if (begin_next() || std::ranges::count(attempts_, Stage::kCatchingUp, &Attempt::stage) == 0) {
    return;
  }
  for (Attempt& attempt : attempts_) {
    if (attempt.stage == Stage::kFailed && attempt.failure.code == Failure::kUnreachable) {
      attempt.is_retry = true;
      begin(attempt);
    }
  }
}

void NodeSearch::review() {
  const auto is_in_step = [](const Attempt& attempt) {
    return attempt.stage == Stage::kAnswered && !attempt.found.is_behind && !attempt.is_filling;
  };
  const auto is_awaited = [](const Attempt& attempt) {
    return (attempt.stage == Stage::kGreeting || attempt.stage == Stage::kCatchingUp) &&
           !attempt.is_retry;
  };
  auto best = std::ranges::find_if(attempts_, is_in_step);
  if (best == attempts_.end()) {
    if (begin_next() || std::ranges::any_of(attempts_, is_awaited)) {
      return;
    }
    best = std::ranges::find(attempts_, Stage::kAnswered, &Attempt::stage);
  }
  const Then then = std::move(then_);
  if (best != attempts_.end()) {
    then(std::move(best->found));
    return;
  }
  // A node's refusal says more than another's silence.
  const auto code_of = [](const Attempt& attempt) { return attempt.failure.code; };
  then(std::ranges::min_element(attempts_, {}, code_of)->failure);
}

}  // namespace skerry::rpc::native
