#include "rpc/capnp/client/lease_holder.h"

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <utility>

namespace skerry::rpc::native {
namespace {

constexpr std::chrono::seconds kLongestTerm = std::chrono::days(1);  // That the pace goes by.

}  // namespace

std::future<Outcome<FreshLease>> send_keep_alive(Channel& channel, kv::LeaseId id, Terms terms) {
  return channel.send<FreshLease>(
      &api::Store::Client::keepAliveRequest, std::move(terms), [id](auto out) { out.setId(id); },
      &FreshLease::in);
}

void LeaseHolder::hold(const FreshLease& fresh, Client::LeaseListener listener) {
  const net::Duration term =
      std::min(std::chrono::seconds(fresh.lease.granted_seconds), kLongestTerm);
  const std::scoped_lock lock(mutex_);
  held_.insert_or_assign(fresh.lease.id, Held{term, std::move(listener), Clock::now() + term / 3,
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

// A node that does not know a lease may just not have heard of its last refresh. So it is asked
// again, with those heads.
LeaseHolder::Ids LeaseHolder::refresh(Channel& channel, const Ids& ids, int sixths,
                                      const std::stop_token& stop) {
  // A lease with a shorter term may be added meanwhile.
  const std::function<bool()> gives_up = [&, start = Clock::now()] {
    return stop.stop_requested() || Clock::now() > start + patience(sixths);
  };
  Ids missing;
  Ids left = try_once(channel, ids, &missing, gives_up);
  std::ranges::copy(try_once(channel, missing, nullptr, gives_up), std::back_inserter(left));
  return left;
}

LeaseHolder::Ids LeaseHolder::try_once(Channel& channel, const Ids& ids, Ids* missing,
                                       const std::function<bool()>& gives_up) {
  std::vector<std::pair<kv::LeaseId, std::future<Outcome<FreshLease>>>> sent;
  for (const kv::LeaseId id : ids) {
    const std::scoped_lock lock(mutex_);
    if (const auto held = held_.find(id); held != held_.end()) {
      const Terms terms{.is_background = true,
                        .after = missing == nullptr ? held->second.heads : crdt::Heads()};
      sent.emplace_back(id, send_keep_alive(channel, id, terms));
    }
  }
  Ids left;
  bool has_given_up = false;
  for (auto& [id, answer] : sent) {
    has_given_up = has_given_up || !await(answer, gives_up);
    if (answer.wait_for(net::Duration()) != std::future_status::ready) {
      left.push_back(id);
      continue;
    }
    const Outcome<FreshLease> outcome = answer.get();
    if (missing != nullptr && !outcome && outcome.error().code == Failure::kNotFound) {
      missing->push_back(id);
    } else if (note(id, outcome, channel.endpoint())) {
      left.push_back(id);
    }
  }
  return left;
}

bool LeaseHolder::note(kv::LeaseId id, const Outcome<FreshLease>& outcome, std::size_t endpoint) {
  std::unique_lock lock(mutex_);
  const auto found = held_.find(id);
  if (found == held_.end()) {
    return false;
  }
  Held& held = found->second;
  const Client::LeaseListener listener = held.listener;
  const Clock::time_point now = Clock::now();
  Outcome<kv::Lease> told = outcome ? Outcome<kv::Lease>(outcome->lease) : outcome.error();
  if (outcome) {
    held = {held.term, listener, now + held.term / 3, outcome->heads, endpoint};
  } else if (const Failure::Code code = outcome.error().code; code == Failure::kNotFound) {
    held_.erase(found);
  } else {
    // The node that last refreshed it has been restored, or the user may no longer refresh it.
    // Either may still be put right by what the node's peers send it.
    const bool is_forgotten = code == Failure::kTimedOut && endpoint == held.endpoint;
    if (!is_forgotten && code != Failure::kDenied && code != Failure::kUnauthenticated) {
      return true;
    }
    held.refused_since = held.refused_since.value_or(now);
    if (now < *held.refused_since + channel_->timeout()) {
      return true;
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
  return false;
}

}  // namespace skerry::rpc::native
