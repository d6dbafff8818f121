#include "kv/lease/leases.h"

#include <algorithm>
#include <chrono>
#include <iterator>
#include <optional>
#include <ranges>
#include <tuple>

#include "kv/api/limits.h"

namespace skerry::kv {
namespace {

constexpr std::int64_t kMinLeaseSeconds = 2;
constexpr std::int64_t kMaxLeaseSeconds = 9'000'000'000;
// Clients cannot refresh at a node that is stalled, so a stall counts for no more than this.
constexpr Duration kLongestTick{500};
constexpr Duration kEarlyPatience{500};
constexpr std::size_t kMaxEarly = 1024;
constexpr std::size_t kMaxExpiriesInTick = 1000;

std::string lease_register(LeaseId id) {
  return tag::kLease + word_bytes(static_cast<std::uint64_t>(id));
}

}  // namespace

Leases::Leases(Replica& replica, AccessControl& access, const Members& members,
               const PeerProgress& peer_progress)
    : Service(replica, access),
      members_(&members),
      peer_progress_(&peer_progress),
      ticked_(replica.environment().now()) {
  replica.subscribe(*this);
  replica.document().scan(KeyRange::prefixed({&tag::kLease, 1}),
                          [this](std::string_view name, std::string_view) {
                            on_register(name);
                            return true;
                          });
  const RevisionIndex& revisions = replica.revisions();
  for (crdt::KeyId key = 0; key < replica.document().registers().slots().size(); ++key) {
    if (const Event* event = revisions.find(key, revisions.latest());
        event != nullptr && event->leased) {
      on_event(*event);
    }
  }
}

bool Leases::exists(const crdt::Document& document, LeaseId id) {
  return document.get(lease_register(id)).has_value();
}

const std::set<std::string>& Leases::keys_of(LeaseId id) const {
  static const std::set<std::string> none;
  const auto found = keys_.find(id);
  return found == keys_.end() ? none : found->second;
}

Right Leases::right_to_keys(Permission::Mode mode, LeaseId id) const {
  return [this, mode, id](const Accounts::User& user) { return may_all(user, mode, keys_of(id)); };
}

Duration Leases::now() const {
  return clock_ + std::clamp(std::chrono::floor<Duration>(replica_->environment().now() - ticked_),
                             Duration(), kLongestTick);
}

void Leases::on_register(std::string_view name) {
  if (tag_of(name) != tag::kLease) {
    return;
  }
  const auto id = static_cast<LeaseId>(word_at(name, 1));
  if (const std::optional<std::string_view> stored = replica_->document().get(lease_register(id))) {
    Timer& timer = timers_[id];
    timer.seconds = std::clamp(static_cast<std::int64_t>(word_at(*stored, 0)), kMinLeaseSeconds,
                               kMaxLeaseSeconds);
    timer.keeper = MemberId{word_at(*stored, 8)};
    timer.keeper_was_gone = false;
    arm(id, timer);
  } else if (const auto timer = timers_.find(id); timer != timers_.end()) {
    by_due_.erase({timer->second.due, id});
    timers_.erase(timer);
    orphans_.insert(id);
  }
}

void Leases::on_event(const Event& event) {
  if (!event.superseded && (event.leased || !lease_of_.empty())) {
    attach(event.key, event.leased ? replica_->revisions().read(event, {.value = false}).lease : 0);
  }
}

void Leases::attach(crdt::KeyId key, LeaseId lease) {
  const auto old = lease_of_.find(key);
  if (lease == (old == lease_of_.end() ? 0 : old->second)) {
    return;
  }
  const std::string name(replica_->revisions().reader().key_of(key));
  if (old != lease_of_.end()) {
    const auto keys = keys_.find(old->second);
    keys->second.erase(name);
    if (keys->second.empty()) {
      keys_.erase(keys);
    }
    lease_of_.erase(old);
  }
  if (lease != 0) {
    lease_of_[key] = lease;
    keys_[lease].insert(name);
    if (!timers_.contains(lease)) {
      orphans_.insert(lease);
    }
  }
}

void Leases::arm(LeaseId id, Timer& timer) {
  by_due_.erase({timer.due, id});
  timer.due = now() + std::chrono::seconds(timer.seconds);
  by_due_.emplace(timer.due, id);
}

void Leases::keep(Edit& edit, LeaseId id, std::int64_t seconds) const {
  edit.registers().put(lease_register(id),
                       word_bytes(static_cast<std::uint64_t>(seconds)) +
                           word_bytes(static_cast<std::uint64_t>(replica_->identity().member)));
}

void Leases::grant(const Caller& caller, LeaseId id, std::int64_t seconds, Then<Lease> then) {
  const auto change = [&](Edit& edit) -> Outcome<Lease> {
    while (id == 0) {
      id = static_cast<LeaseId>(replica_->environment().random() >> 1);
    }
    if (seconds > kMaxLeaseSeconds || timers_.contains(id)) {
      return seconds > kMaxLeaseSeconds ? Refusal::kLeaseTooLong : Refusal::kLeaseExists;
    }
    seconds = std::max(seconds, kMinLeaseSeconds);
    // Keys that an earlier lease of this id has left behind must not pass to the new one.
    std::ignore = end(edit, id);
    keep(edit, id, seconds);
    return Lease{id, seconds, seconds};
  };
  write(caller, any_user, std::move(then), change, Replica::Room::kNeeded);
}

void Leases::keep_alive(const Caller& caller, LeaseId id, Then<Lease> then) {
  if (!timers_.contains(id) && peer_progress_->any_linked() && early_.size() < kMaxEarly) {
    early_.push_back({now() + kEarlyPatience, caller, id, std::move(then)});
  } else {
    refresh(caller, id, std::move(then));
  }
}

void Leases::refresh(const Caller& caller, LeaseId id, Then<Lease> then) {
  const Right right = right_to_keys(Permission::kWrite, id);
  const auto found = timers_.find(id);
  if (found == timers_.end()) {
    read_no_keys(caller, right, std::move(then), [] { return Refusal::kLeaseNotFound; });
    return;
  }
  Timer& timer = found->second;
  Lease lease{id, timer.seconds, timer.seconds};
  const auto renew = [&] {
    arm(id, timer);
    timer.wanted_until = timer.due;
    return lease;
  };
  if (timer.keeper == replica_->identity().member) {
    read_no_keys(caller, right, std::move(then), renew);
    return;
  }
  // The lease is in use here, even if this node cannot write now to become its keeper.
  if (access_->authorize(caller, right)) {
    renew();
  }
  write(caller, right, std::move(then), [&](Edit& edit) {
    keep(edit, id, lease.granted_seconds);
    return lease;
  });
}

void Leases::answer_early_keep_alives() {
  for (Early& early : std::exchange(early_, {})) {
    if (timers_.contains(early.id) || early.until <= now()) {
      refresh(early.caller, early.id, std::move(early.then));
    } else {
      early_.push_back(std::move(early));
    }
  }
}

// Keys past what one change can delete are left as orphans, for the next ticks.
Verdict Leases::end(Edit& edit, LeaseId id) const {
  std::size_t bytes = 0;
  for (const std::string& key : keys_of(id)) {
    if ((bytes += bytes_to_erase(key)) > kMaxErasedBytes) {
      break;
    }
    edit.erase(key);
  }
  edit.registers().erase(lease_register(id));
  return {};
}

void Leases::revoke(const Caller& caller, LeaseId id, Then<> then) {
  write(caller, right_to_keys(Permission::kWrite, id), std::move(then),
        [&](Edit& edit) { return timers_.contains(id) ? end(edit, id) : Refusal::kLeaseNotFound; });
}

void Leases::inspect(const Caller& caller, LeaseId id, bool with_keys, Then<Lease> then) {
  read(caller, with_keys ? right_to_keys(Permission::kRead, id) : any_user, std::move(then),
       [&]() -> Outcome<Lease> {
         const auto found = timers_.find(id);
         if (found == timers_.end()) {
           return Refusal::kLeaseNotFound;
         }
         const std::set<std::string>& keys = keys_of(with_keys ? id : 0);
         const Timer& timer = found->second;
         const Duration left = std::max(timer.due - now() - Duration(1), Duration());
         const bool kept_here = timer.keeper == replica_->identity().member;
         return Lease{
             id,
             timer.seconds,
             kept_here ? std::chrono::floor<std::chrono::seconds>(left).count() : timer.seconds,
             {keys.begin(), keys.end()}};
       });
}

void Leases::list(const Caller& caller, Then<std::vector<LeaseId>> then) {
  read_no_keys(caller, any_user, std::move(then), [this] {
    std::vector<LeaseId> ids;
    std::ranges::copy(std::views::values(by_due_), std::back_inserter(ids));
    return ids;
  });
}

void Leases::tick() {
  const Duration before = std::exchange(clock_, now());
  ticked_ =
      clock_ - before == kLongestTick ? replica_->environment().now() : ticked_ + (clock_ - before);
  answer_early_keep_alives();
  // What cannot be written now stays due, and is tried again.
  for (std::size_t done = 0; done < kMaxExpiriesInTick && replica_->check_writable(); ++done) {
    if (!orphans_.empty()) {
      if (const LeaseId id = orphans_.extract(orphans_.begin()).value();
          !timers_.contains(id) && keys_.contains(id)) {
        expire(id);
      }
    } else if (!by_due_.empty() && by_due_.begin()->first <= clock_) {
      const LeaseId id = by_due_.begin()->second;
      on_due(id, timers_.at(id));
    } else {
      break;
    }
  }
}

// A lease whose keeper is gone gets one more term, for its client to find another node.
void Leases::on_due(LeaseId id, Timer& timer) {
  arm(id, timer);
  const bool gone = is_gone(timer.keeper);
  if (timer.keeper == replica_->identity().member ||
      (std::exchange(timer.keeper_was_gone, gone) && gone)) {
    expire(id);
  }
}

bool Leases::is_gone(MemberId keeper) const {
  const Duration patience = replica_->settings().lease_takeover;
  const Members::List members =
      keeper == replica_->identity().member ? Members::List{{keeper}} : members_->all();
  return std::ranges::count(members, keeper, &Member::id) == 0 ||
         (patience > Duration() && peer_progress_->absence(keeper) > patience);
}

// The expiry register tells an expiry from a client's revoke, for a node where the lease is still
// in use.
void Leases::expire(LeaseId id) {
  std::size_t had = 0;
  std::ignore = apply([&](Edit& edit) {
    had = keys_of(id).size();
    edit.registers().put(
        tag::kExpiry + word_bytes(static_cast<std::uint64_t>(replica_->identity().member)), "");
    return end(edit, id);
  });
  if (keys_of(id).size() < had) {
    orphans_.insert(id);
  }
}

void Leases::before_merge(const crdt::Change& change) {
  if (timers_.empty() || replica_->failed()) {
    return;
  }
  if (std::ranges::any_of(change.ops,
                          [](const crdt::Op& op) { return tag_of(op.key) == tag::kExpiry; })) {
    outlive_expiry(change);
    return;
  }
  for (const crdt::Op& op : change.ops) {
    if (tag_of(op.key) == tag::kLease && !op.value) {
      join_revocation(op);
    }
  }
}

// Another node has expired a lease that a client keeps alive here. Puts made now are concurrent
// with its deletes, and so outlive them.
void Leases::outlive_expiry(const crdt::Change& change) {
  std::map<LeaseId, std::vector<std::string>> threatened;
  for (const crdt::Op& op : change.ops) {
    const std::optional<crdt::KeyId> key = replica_->document().registers().find(op.key);
    if (tag_of(op.key) == tag::kLease) {
      threatened.try_emplace(static_cast<LeaseId>(word_at(op.key, 1)));
    } else if (key && lease_of_.contains(*key)) {
      threatened[lease_of_.at(*key)].emplace_back(KeyNames::key_of(op.key));
    }
  }
  for (const auto& entry : threatened) {
    const auto timer = timers_.find(entry.first);
    if (timer == timers_.end() || timer->second.wanted_until < now()) {
      continue;
    }
    std::ignore = apply([&](Edit& edit) {
      keep(edit, entry.first, timer->second.seconds);
      Verdict verdict;
      for (auto key = entry.second.begin(); key != entry.second.end() && verdict; ++key) {
        verdict = edit.put_again(*key);
      }
      return verdict;
    });
  }
}

// A client's revoke is final, even where a concurrent keep-alive would outlive it.
void Leases::join_revocation(const crdt::Op& op) {
  crdt::Stamps live;
  if (const std::optional<crdt::KeyId> key = replica_->document().registers().find(op.key)) {
    replica_->document().registers().append_stamps(*key, live);
  }
  const auto own = [this](crdt::Stamp stamp) {
    return stamp.actor == replica_->document().actor();
  };
  if (const auto put = std::ranges::find_if(live, own);
      put != live.end() && std::ranges::count(op.replaces, *put) == 0) {
    std::ignore =
        apply([&](Edit& edit) { return end(edit, static_cast<LeaseId>(word_at(op.key, 1))); });
  }
}

}  // namespace skerry::kv
