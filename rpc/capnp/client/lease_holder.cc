#include "rpc/capnp/client/lease_holder.h"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace skerry::rpc::native {
namespace {

constexpr std::chrono::seconds kLongestTerm = std::chrono::days(1);  // That the pace goes by.
// A node with peers holds a keep-alive of a lease that it does not know, in case they tell of it.
constexpr net::Duration kUnknownLeaseWait{500};

}  // namespace

std::future<Outcome<FreshLease>> send_keep_alive(Channel& channel, kv::LeaseId id, Terms terms) {
  terms.extra_wait = kUnknownLeaseWait;
  return channel.send<FreshLease>(
      &api::Store::Client::keepAliveRequest, std::move(terms), [id](auto out) { out.setId(id); },
      &FreshLease::in);
}

void LeaseHolder::hold(const FreshLease& fresh, Clock::time_point asked_at,
                       Client::LeaseListener listener) {
  const net::Duration term =
      std::min(std::chrono::seconds(fresh.lease.granted_seconds), kLongestTerm);
  const std::scoped_lock lock(mutex_);
  held_.insert_or_assign(fresh.lease.id, Held{term, std::move(listener), asked_at + term / 3,
                                              fresh.heads, channel_->endpoint()});
  has_added_ = true;
  added_.notify_one();
  if (!thread_.joinable()) {
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }
}

void LeaseHolder::release(kv::LeaseId id) {
  const std::scoped_lock lock(mutex_);
  held_.erase(id);
}

void LeaseHolder::run(const std::stop_token& stop) {
  std::optional<Channel> spare;
  std::size_t failed_spares = 0;  // Each starts at the next endpoint.
  while (!stop.stop_requested()) {
    const Ids due = await_due(stop);
    if (due.empty()) {
      continue;
    }
    const Ids left = refresh(*channel_, due, 1, stop);
    if (left.empty()) {
      spare.reset();
      failed_spares = 0;
      continue;
    }
    if (!spare) {
      spare.emplace(*loop_thread_, *endpoints_, patience(2), channel_->endpoint() + failed_spares);
    }
    if (!refresh(*spare, left, 2, stop).empty()) {
      spare.reset();
      ++failed_spares;
    }
  }
}

// Those that are nearly due go too, so that many leases make few rounds. Each is due again soon,
// unless it is refreshed.
LeaseHolder::Ids LeaseHolder::await_due(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  Clock::time_point next = Clock::now() + kLongestTerm;
  for (const auto& [id, held] : held_) {
    next = std::min(next, held.due);
  }
  has_added_ = false;
  added_.wait_until(lock, stop, next, [this] { return has_added_; });
  const Clock::time_point now = Clock::now();
  Ids due;
  for (auto& [id, held] : held_) {
    if (now >= next && held.due <= now + held.term / 24) {
      held.due = now + held.term / 8;
      due.push_back(id);
    }
  }
  return due;
}

net::Duration LeaseHolder::patience(int sixths) {
  const std::scoped_lock lock(mutex_);
  net::Duration least = channel_->timeout();
  for (const auto& [id, held] : held_) {
    least = std::min(least, held.term * sixths / 6);
  }
  return least;
}

std::shared_ptr<LeaseHolder::ToKeeper> LeaseHolder::channel_to(std::size_t keeper) {
  std::shared_ptr<ToKeeper> shared = to_keepers_[keeper].lock();
  if (!shared) {
    shared = std::make_shared<ToKeeper>(*loop_thread_, *endpoints_, keeper, channel_->timeout());
    to_keepers_[keeper] = shared;
  }
  return shared;
}

LeaseHolder::Ids LeaseHolder::refresh(Channel& channel, Ids ids, int sixths,
                                      const std::stop_token& stop) {
  // A lease with a shorter term may be added meanwhile.
  const auto gives_up = [&, start = Clock::now()] {
    return stop.stop_requested() || Clock::now() > start + patience(sixths);
  };
  Ids left;
  bool has_given_up = false;
  while (!ids.empty()) {
    std::vector<std::pair<kv::LeaseId, Ask>> sent;
    for (const kv::LeaseId id : std::exchange(ids, {})) {
      if (std::optional<Ask> asked = ask(channel, id)) {
        sent.emplace_back(id, std::move(*asked));
      }
    }
    for (const auto& [id, asked] : sent) {
      has_given_up = has_given_up || !await(asked.answer, gives_up);
      if (const Next next = note(id, asked, channel); next != Next::kNothing) {
        (next == Next::kAskAgain ? ids : left).push_back(id);
      }
    }
  }
  return left;
}

std::optional<LeaseHolder::Ask> LeaseHolder::ask(Channel& channel, kv::LeaseId id) {
  const std::scoped_lock lock(mutex_);
  const auto found = held_.find(id);
  if (found == held_.end()) {
    return std::nullopt;
  }
  Held& held = found->second;
  if (&channel == channel_ && held.slow) {
    return std::exchange(held.slow, std::nullopt);
  }
  const Terms terms{.is_background = true, .after = held.is_missing ? held.heads : crdt::Heads()};
  const std::shared_ptr<ToKeeper> to_keeper =
      &channel == channel_ && held.is_keepers_turn ? held.to_keeper : nullptr;
  return Ask{send_keep_alive(to_keeper ? to_keeper->channel : channel, id, terms), Clock::now(),
             held.is_missing, to_keeper};
}

LeaseHolder::Next LeaseHolder::note(kv::LeaseId id, const Ask& asked, const Channel& channel) {
  std::unique_lock lock(mutex_);
  const auto found = held_.find(id);
  if (found == held_.end()) {
    return Next::kNothing;
  }
  Held& held = found->second;
  const bool is_own = &channel == channel_;
  if (asked.answer.wait_for(net::Duration()) != std::future_status::ready) {
    if (is_own) {
      held.slow = asked;
    }
    return Next::kTryElsewhere;
  }
  const Outcome<FreshLease>& outcome = asked.answer.get();
  const auto says = [&](Failure::Code code) { return !outcome && outcome.error().code == code; };
  // A node that does not know a lease may just not have heard of its last refresh.
  held.is_missing = !asked.has_heads && says(Failure::kNotFound);
  if (held.is_missing) {
    return Next::kAskAgain;
  }
  const std::size_t endpoint = asked.to_keeper ? held.endpoint : channel.endpoint();
  if (is_own) {
    held.is_keepers_turn = says(Failure::kTimedOut) && endpoint != held.endpoint;
    if (held.is_keepers_turn) {
      held.to_keeper = channel_to(held.endpoint);
      return Next::kAskAgain;
    }
  }
  const Client::LeaseListener listener = held.listener;
  Outcome<kv::Lease> told = outcome ? Outcome<kv::Lease>(outcome->lease) : outcome.error();
  if (outcome) {
    held = {held.term, listener, asked.at + held.term / 3, outcome->heads, endpoint};
    held.to_keeper = asked.to_keeper;
  } else if (says(Failure::kNotFound)) {
    held_.erase(found);
  } else {
    // The keeper has been restored, or the user may no longer refresh the lease. Either may still
    // be put right by what the node's peers send it.
    const bool is_forgotten = says(Failure::kTimedOut) && endpoint == held.endpoint;
    if (!is_forgotten && !says(Failure::kDenied) && !says(Failure::kUnauthenticated)) {
      return Next::kTryElsewhere;
    }
    held.refused_since = held.refused_since.value_or(Clock::now());
    if (Clock::now() < *held.refused_since + channel_->timeout()) {
      return Next::kTryElsewhere;
    }
    if (is_forgotten) {
      told = Failure{Failure::kNotFound, "the node has lost the lease, as by a restore"};
    }
    held_.erase(found);
  }
  lock.unlock();
  if (listener) {
    listener(told);
  }
  return Next::kNothing;
}

}  // namespace skerry::rpc::native
