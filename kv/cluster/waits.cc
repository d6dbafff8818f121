#include "kv/cluster/waits.h"

#include <algorithm>
#include <chrono>
#include <utility>

namespace skerry::kv {

bool Waits::add(Duration timeout, std::function<bool(bool overdue)> attempt) {
  constexpr std::size_t kMaxWaits = 4096;
  constexpr Duration kMaxTimeout = std::chrono::minutes(10);
  if (attempt(timeout <= Duration())) {
    return true;
  }
  if (waits_.size() >= kMaxWaits) {
    return false;
  }
  waits_.push_back(
      {ledger_->surroundings().now() + std::min(timeout, kMaxTimeout), std::move(attempt)});
  return true;
}

void Waits::review() {
  if (waits_.empty()) {
    return;
  }
  const Instant now = ledger_->surroundings().now();
  for (Wait& wait : std::exchange(waits_, {})) {
    if (!wait.attempt(wait.deadline <= now)) {
      waits_.push_back(std::move(wait));
    }
  }
}

void Waits::for_heads(const Caller& caller, const crdt::Heads& heads, Duration timeout,
                      Then<> then) {
  const auto attempt = [this, heads, then](bool overdue) {
    const bool has = ledger_->is_durable(heads);
    if (has || overdue) {
      then({ledger_->header(), has ? Verdict() : Refusal::kTimedOut});
    }
    return has || overdue;
  };
  if (const Guard::Objection objection = guard_->unless_known(caller);
      objection || !add(timeout, attempt)) {
    then({ledger_->header(), objection.value_or(Refusal::kBusy)});
  }
}

void Waits::for_copies(const Caller& caller, const crdt::Heads& heads, std::size_t copies,
                       Duration timeout, Then<Copies> then) {
  const auto attempt = [this, heads, copies, then](bool overdue) {
    const bool known = ledger_->document().graph().contains(heads);
    Copies found{{ledger_->identity().member, ledger_->is_durable(heads)}};
    for (const MemberId member : holdings_->members()) {
      found.push_back({member, known && holdings_->holds(member, heads)});
    }
    if (!overdue && std::cmp_less(std::ranges::count(found, true, &Copy::held), copies)) {
      return false;
    }
    then({ledger_->header(), std::move(found)});
    return true;
  };
  if (const Guard::Objection objection = guard_->unless_known(caller);
      objection || !add(timeout, attempt)) {
    then({ledger_->header(), objection.value_or(Refusal::kBusy)});
  }
}

}  // namespace skerry::kv
