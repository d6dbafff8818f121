#include "kv/lease/timers.h"

#include <algorithm>
#include <chrono>
#include <ranges>

namespace skerry::kv {
namespace {

// Clients cannot refresh at a node that is stalled, so a stall counts for no more than this.
constexpr Duration kLongestTick{500};

}  // namespace

LeaseTimers::LeaseTimers(const Replica& replica)
    : replica_(&replica),
      at_start_(replica.document().graph().version()),
      ticked_(replica.environment().now()) {}

void LeaseTimers::follow(LeaseId id) {
  const crdt::Document& document = replica_->document();
  const std::optional<LeaseTerms> terms = find_lease(document, id);
  const std::optional<crdt::KeyId> key = document.registers().find(terms_register(id));
  if (!terms || !key) {
    if (const auto timer = timers_.extract(id)) {
      by_due_.erase({timer.mapped().due, id});
    }
    return;
  }
  Timer& timer = timers_[id];
  const crdt::ChangeId change = document.change_of(*key, document.registers()[*key].winner());
  if (std::exchange(timer.change, change) != change) {
    timer.kept_durably &= terms->keeper == timer.terms.keeper;
    timer.terms = *terms;
    timer.terms.seconds = std::clamp(terms->seconds, kMinLeaseSeconds, kMaxLeaseSeconds);
    timer.keeper_was_gone = false;
    arm(id);
  }
}

void LeaseTimers::tick() {
  const Duration before = std::exchange(clock_, now());
  ticked_ =
      clock_ - before == kLongestTick ? replica_->environment().now() : ticked_ + (clock_ - before);
}

Duration LeaseTimers::now() const {
  return clock_ + std::clamp(std::chrono::floor<Duration>(replica_->environment().now() - ticked_),
                             Duration(), kLongestTick);
}

LeaseTimers::Timer* LeaseTimers::find(LeaseId id) {
  const auto found = timers_.find(id);
  return found == timers_.end() ? nullptr : &found->second;
}

const LeaseTimers::Timer* LeaseTimers::find(LeaseId id) const {
  const auto found = timers_.find(id);
  return found == timers_.end() ? nullptr : &found->second;
}

void LeaseTimers::arm(LeaseId id) {
  Timer& timer = timers_.at(id);
  by_due_.erase({timer.due, id});
  timer.due = now() + std::chrono::seconds(timer.terms.seconds);
  by_due_.emplace(timer.due, id);
}

void LeaseTimers::want(LeaseId id) {
  arm(id);
  Timer& timer = timers_.at(id);
  timer.wanted_until = timer.due;
}

void LeaseTimers::shorten(LeaseId id, Duration left) {
  Timer& timer = timers_.at(id);
  by_due_.erase({timer.due, id});
  timer.wanted_until = timer.due = std::min(timer.due, now() + left);
  by_due_.emplace(timer.due, id);
}

bool LeaseTimers::is_wanted(LeaseId id) const {
  const Timer* timer = find(id);
  return timer != nullptr && timer->wanted_until >= now();
}

std::vector<LeaseId> LeaseTimers::wanted() const {
  std::vector<LeaseId> ids;
  const Duration time = now();
  for (const auto& [id, timer] : timers_) {
    if (timer.wanted_until >= time) {
      ids.push_back(id);
    }
  }
  return ids;
}

std::vector<LeaseId> LeaseTimers::in_order_of_due() const {
  const auto ids = std::views::values(by_due_);
  return {ids.begin(), ids.end()};
}

std::optional<LeaseId> LeaseTimers::first_overdue() const {
  if (by_due_.empty() || by_due_.begin()->first > clock_) {
    return std::nullopt;
  }
  return by_due_.begin()->second;
}

crdt::Stamps LeaseTimers::own_puts(LeaseId id) const {
  const crdt::Document& document = replica_->document();
  crdt::Stamps own;
  const std::optional<crdt::KeyId> key = document.registers().find(terms_register(id));
  if (!key || !timers_.contains(id)) {
    return own;
  }
  for (const crdt::OpIndex op : document.present().live_ops(*key)) {
    const crdt::Stamp stamp = document.change_of(*key, op).stamp;
    if (LeaseTerms::read(document.value_of(*key, op)).keeper == replica_->identity().member &&
        (stamp.actor == document.actor() || at_start_.includes(stamp))) {
      own.push_back(stamp);
    }
  }
  return own;
}

}  // namespace skerry::kv
