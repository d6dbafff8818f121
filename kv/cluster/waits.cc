#include "kv/cluster/waits.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "kv/api/request_checks.h"

namespace skerry::kv {

Verdict Waits::add(const Caller& caller, const crdt::Heads& heads, Duration timeout,
                   std::function<bool(bool overdue)> attempt) {
  constexpr Duration kMaxTimeout = std::chrono::minutes(10);
  if (Verdict allowed = access_->authorize(caller, any_user); !allowed) {
    return allowed;
  }
  if (Verdict whole = check_ids(heads); !whole) {
    return whole;
  }
  if (attempt(timeout <= Duration())) {
    return {};
  }
  if (!places_.admits(caller)) {
    return Refusal::kBusy;
  }
  places_.add(caller.account, 1);
  waits_.push_back({replica_->environment().now() + std::min(timeout, kMaxTimeout), caller.account,
                    std::move(attempt)});
  return {};
}

void Waits::hold(const Caller& caller, Verdict (Replica::*check)() const, Duration patience,
                 std::size_t bytes, std::function<void(const Verdict&)> then) {
  // One request alone may be larger, if the request limit allows it.
  const std::size_t held = held_bytes_.total();
  if (!places_.admits(caller) || (held > 0 && !held_bytes_.admits(caller, held + bytes - 1))) {
    then((replica_->*check)());
    return;
  }
  places_.add(caller.account, 1);
  held_bytes_.add(caller.account, bytes);
  waits_.push_back(
      {replica_->environment().now() + patience, caller.account,
       [this, client = caller.account, check, bytes, then = std::move(then)](bool overdue) {
         const Verdict verdict = (replica_->*check)();
         if (verdict || overdue) {
           held_bytes_.remove(client, bytes);
           then(verdict);
         }
         return verdict || overdue;
       }});
}

void Waits::for_filling(const Caller& caller, std::size_t bytes,
                        std::function<void(const Verdict&)> then) {
  hold(caller, &Replica::check_filled, std::chrono::seconds(10), bytes, std::move(then));
}

void Waits::for_meeting(const Caller& caller, std::function<void(const Verdict&)> then) {
  constexpr std::size_t kBytesOfChange = std::size_t{256} << 10;  // So that only a few are held.
  hold(caller, &Replica::check_met, std::chrono::seconds(3), kBytesOfChange, std::move(then));
}

void Waits::review() {
  if (waits_.empty()) {
    return;
  }
  const Instant now = replica_->environment().now();
  for (Wait& wait : std::exchange(waits_, {})) {
    if (wait.attempt(wait.deadline <= now || (wait.client && wait.client->closed))) {
      places_.remove(wait.client, 1);
    } else {
      waits_.push_back(std::move(wait));
    }
  }
}

void Waits::for_heads(const Caller& caller, const crdt::Heads& heads, Duration timeout,
                      Then<> then) {
  const auto attempt = [this, heads, then](bool overdue) {
    // A node that is filling says so, since it may well come to have them.
    Verdict has = replica_->check_filled();
    if (has && !replica_->is_durable(heads)) {
      has = Refusal::kTimedOut;
    }
    if (has || overdue) {
      then({replica_->header(), has});
    }
    return has || overdue;
  };
  if (const Verdict added = add(caller, heads, timeout, attempt); !added) {
    then({replica_->header(), added.error()});
  }
}

void Waits::for_copies(const Caller& caller, const crdt::Heads& heads, std::size_t copies,
                       Duration timeout, Then<Copies> then) {
  const auto attempt = [this, heads, copies, then](bool overdue) {
    const bool known = replica_->document().graph().contains(heads);
    Copies found{{replica_->identity().member, replica_->is_durable(heads)}};
    for (const MemberId member : peer_progress_->members()) {
      found.push_back({member, known && peer_progress_->holds(member, heads)});
    }
    if (!overdue && std::cmp_less(std::ranges::count(found, true, &Copy::held), copies)) {
      return false;
    }
    then({replica_->header(), std::move(found)});
    return true;
  };
  if (const Verdict added = add(caller, heads, timeout, attempt); !added) {
    then({replica_->header(), added.error()});
  }
}

}  // namespace skerry::kv
