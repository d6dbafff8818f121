#include "kv/lease/leases.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <ranges>
#include <utility>

#include "kv/lease/leased_keys.h"

namespace skerry::kv {
namespace {

constexpr Duration kEarlyPatience{500};
constexpr std::size_t kMaxEarly = 1024;
constexpr std::size_t kMaxExpiriesInTick = 1000;

bool fits_at_once(const std::set<std::string>& keys, const Caller& caller, std::size_t most) {
  std::size_t bytes = 0;
  const std::size_t room = caller.account ? caller.account->room() : MemoryAccount::kLargeBytes;
  return keys.size() <= most && std::ranges::all_of(keys, [&](const std::string& key) {
           return (bytes += key.size()) <= room;
         });
}

}  // namespace

Leases::Leases(Replica& replica, AccessControl& access, const Members& members,
               PeerProgress& peer_progress)
    : Service(replica, access), members_(&members), peer_progress_(&peer_progress) {
  replica.subscribe(*this);
  peer_progress.leases_in_use = [this] { return timers_.wanted(); };
  for (const char space : {tag::kLease, tag::kGrant, tag::kExpired}) {
    replica.document().scan(KeyRange::prefixed({&space, 1}),
                            [this](std::string_view name, std::string_view) {
                              on_register(name);
                              return true;
                            });
  }
  for (const LeaseId id : std::views::keys(keys_.all())) {
    if (has_leftovers(id)) {
      ended_.insert(id);
    }
  }
}

void Leases::on_register(std::string_view name) {
  const std::optional<LeaseId> id = lease_named_by(name);
  if (!id) {
    return;
  }
  if (tag_of(name) != tag::kExpired) {
    timers_.follow(*id);
    if (is_outvoted(*id)) {
      outvoted_.insert(*id);
    }
    if (has_leftovers(*id)) {
      ended_.insert(*id);
    }
  }
  repairs_.follow(*id);
  settlement_.follow(*id);
}

bool Leases::is_outvoted(LeaseId id) const {
  const LeaseTimers::Timer* const timer = timers_.find(id);
  return timer != nullptr && timer->terms.keeper != replica_->identity().member &&
         timers_.is_wanted(id) && !timers_.own_puts(id).empty();
}

// The rival knows nothing of the keep-alives that came here, and a restart would forget them.
void Leases::after_merge() {
  for (const LeaseId id : std::exchange(outvoted_, {})) {
    if (is_outvoted(id) && replica_->can_write()) {
      LeaseTerms terms = timers_.find(id)->terms;
      terms.keeper = replica_->identity().member;
      LongEdit edit(*replica_);
      edit.put(terms_register(id), terms.stored());
      edit.commit();
    }
  }
  repairs_.restore_kept();
}

void Leases::on_events(std::size_t begin, std::size_t end) {
  const RevisionIndex& revisions = replica_->revisions();
  for (std::size_t index = begin; index < end; ++index) {
    if (const LeaseId id = keys_.follow(revisions[index]); id != 0 && timers_.find(id) == nullptr) {
      ended_.insert(id);
    }
  }
}

Right Leases::right_to_keys(Permission::Mode mode, LeaseId id) const {
  return [this, mode, id](const Accounts::User& user) { return may_all(user, mode, keys_of(id)); };
}

// `change` commits the edit, or refuses before it writes.
template <typename T, typename Change>
void Leases::write_long(const Caller& caller, const Right& right, Replica::Room room, Then<T> then,
                        const Change& change) {
  LongEdit edit(*replica_);
  Verdict allowed = admit(caller, right);
  allowed = allowed ? replica_->admit_write(caller, room) : allowed;
  if (allowed) {
    replica_->answer<T>(change(edit), std::move(then));
    replica_->hold(caller);
  } else {
    then({replica_->header(), allowed.error()});
  }
}

void Leases::keep(LeaseId id, LeaseTerms terms, LongEdit& edit) {
  terms.keeper = replica_->identity().member;
  edit.add().registers().put(terms_register(id), terms.stored());
  edit.commit();
  timers_.want(id);
  timers_.find(id)->departures = peer_progress_->departures();
  repairs_.restore_kept();
}

Outcome<Lease> Leases::begin(LeaseId id, std::int64_t seconds, LongEdit& edit) {
  while (id == 0) {
    id = static_cast<LeaseId>(replica_->environment().random() >> 1);
  }
  if (seconds > kMaxLeaseSeconds || timers_.find(id) != nullptr) {
    return seconds > kMaxLeaseSeconds ? Refusal::kLeaseTooLong : Refusal::kLeaseExists;
  }
  seconds = std::max(seconds, kMinLeaseSeconds);
  // What an earlier lease of this id has left behind must not pass to the new one.
  endings_.revoke(id, edit);
  edit.add().registers().put(grant_register(id), "");
  keep(id, {seconds}, edit);
  return Lease{id, seconds, seconds};
}

void Leases::grant(const Caller& caller, LeaseId id, std::int64_t seconds, Then<Lease> then) {
  write_long(caller, any_user, Replica::Room::kNeeded, std::move(then),
             [&](LongEdit& edit) { return begin(id, seconds, edit); });
}

void Leases::resume(const Caller& caller, const Lease& lease, Then<Lease> then) {
  write_long(caller, root_only, Replica::Room::kNeeded, std::move(then), [&](LongEdit& edit) {
    Outcome<Lease> begun = begin(lease.id, lease.granted_seconds, edit);
    if (begun) {
      begun->remaining_seconds =
          std::clamp(lease.remaining_seconds, kMinLeaseSeconds, begun->granted_seconds);
      timers_.shorten(begun->id, std::chrono::seconds(begun->remaining_seconds));
    }
    return begun;
  });
}

void Leases::keep_alive(const Caller& caller, LeaseId id, Then<Lease> then) {
  if (timers_.find(id) == nullptr && peer_progress_->any_linked() && early_.size() < kMaxEarly) {
    early_.push_back({timers_.now() + kEarlyPatience, caller, id, std::move(then)});
  } else {
    refresh(caller, id, std::move(then));
  }
}

void Leases::refresh(const Caller& caller, LeaseId id, Then<Lease> then) {
  const Right right = right_to_keys(Permission::kWrite, id);
  LeaseTimers::Timer* timer = timers_.find(id);
  if (timer == nullptr) {
    read_no_keys(caller, right, std::move(then), [] { return Refusal::kLeaseNotFound; });
    return;
  }
  if (const Verdict allowed = admit(caller, right); !allowed) {
    then({replica_->header(), allowed.error()});
    return;
  }
  // The lease is in use here, even if this node cannot write now to become its keeper.
  timers_.want(id);
  Lease lease{id, timer->terms.seconds, timer->terms.seconds};
  if (must_write_terms(*timer)) {
    // A lease needs this only once, so it goes ahead however much is waiting for the disk.
    if (const Verdict writable = replica_->check_writable();
        !writable && writable.error() != Refusal::kBusy) {
      then({replica_->header(), writable.error()});
      return;
    }
    LongEdit edit(*replica_);
    keep(id, timer->terms, edit);
    replica_->answer<Lease>(lease, std::move(then));
    return;
  }
  const bool is_durable = replica_->is_durable({timer->change});
  timer->kept_durably |= is_durable;
  if (is_durable || (timer->kept_durably && !replica_->can_write())) {
    then({replica_->header(), lease});
  } else {
    replica_->answer<Lease>(lease, std::move(then));
  }
}

// A member that is out of reach may take the lease over, or keep it for a while and then expire it.
// Terms that it has not seen outlive that, even if this node restarts before they meet again. A
// node that is removed, or whose disk has failed, cannot tell whether it is still the keeper.
bool Leases::must_write_terms(const LeaseTimers::Timer& timer) const {
  if (timer.terms.keeper != replica_->identity().member) {
    return true;
  }
  const bool are_new = timer.change.stamp.actor == replica_->document().actor() &&
                       timer.departures == peer_progress_->departures();
  return (replica_->is_out() || (!are_new && replica_->can_write())) && members_->has_others();
}

void Leases::answer_early_keep_alives() {
  for (Early& early : std::exchange(early_, {})) {
    if (timers_.find(early.id) != nullptr || early.until <= timers_.now()) {
      refresh(early.caller, early.id, std::move(early.then));
    } else {
      early_.push_back(std::move(early));
    }
  }
}

void Leases::revoke(const Caller& caller, LeaseId id, Then<> then) {
  write_long(caller, right_to_keys(Permission::kWrite, id), Replica::Room::kNotNeeded,
             std::move(then), [&](LongEdit& edit) -> Verdict {
               if (timers_.find(id) == nullptr) {
                 return Refusal::kLeaseNotFound;
               }
               endings_.revoke(id, edit);
               edit.commit();
               return {};
             });
}

void Leases::inspect(const Caller& caller, LeaseId id, bool with_keys, Then<Inspection> then) {
  read(caller, with_keys ? right_to_keys(Permission::kRead, id) : any_user, std::move(then),
       [&]() -> Outcome<Inspection> {
         const LeaseTimers::Timer* timer = timers_.find(id);
         if (timer == nullptr) {
           return Refusal::kLeaseNotFound;
         }
         const std::set<std::string>& keys = keys_of(with_keys ? id : 0);
         const std::int64_t seconds = timer->terms.seconds;
         const Duration left = std::max(timer->due - timers_.now() - Duration(1), Duration());
         const bool kept_here = timer->terms.keeper == replica_->identity().member;
         Inspection found{
             {id, seconds,
              kept_here ? std::chrono::floor<std::chrono::seconds>(left).count() : seconds}};
         if (fits_at_once(keys, caller, replica_->settings().slice_keys)) {
           found.keys.assign(keys.begin(), keys.end());
         } else {
           found.unread_keys = std::make_shared<LeasedKeys>(
               replica_->view(), id, KeyRange{*keys.begin(), *keys.rbegin() + '\0'},
               caller.account);
         }
         return found;
       });
}

void Leases::list(const Caller& caller, Then<std::vector<LeaseId>> then) {
  const Right right = [this](const Accounts::User& user) {
    return root_only(user) || std::ranges::all_of(keys_.all(), [&](const auto& attached) {
             return timers_.find(attached.first) == nullptr ||
                    may_all(user, Permission::kRead, attached.second);
           });
  };
  read_no_keys(caller, right, std::move(then), [this] { return timers_.in_order_of_due(); });
}

// What cannot be written now stays due, and is tried again.
void Leases::tick() {
  timers_.tick();
  answer_early_keep_alives();
  if (replica_->can_write() && !replica_->is_merging()) {
    repairs_.restore_kept();
    repairs_.reinstate_displaced();
  }
  for (std::size_t done = 0; done < kMaxExpiriesInTick && replica_->can_write(); ++done) {
    if (!ended_.empty()) {
      if (const LeaseId id = ended_.extract(ended_.begin()).value(); has_leftovers(id)) {
        expire(id);
      }
    } else if (const std::optional<LeaseId> id = timers_.first_overdue()) {
      on_due(*id);
    } else {
      break;
    }
  }
  if (replica_->can_write() && !replica_->is_merging()) {
    settlement_.tick();
  }
}

// A lease whose keeper is gone gets one more term, for its client to find another node.
void Leases::on_due(LeaseId id) {
  timers_.arm(id);
  LeaseTimers::Timer& timer = *timers_.find(id);
  const MemberId keeper = timer.terms.keeper;
  const bool in_use = peer_progress_->is_lease_used_by_any(id);
  if (keeper == replica_->identity().member) {
    if (!in_use) {
      expire(id);
    }
  } else if (const bool gone = !in_use && is_gone(keeper, id);
             std::exchange(timer.keeper_was_gone, gone) && gone) {
    expire(id);
  }
}

bool Leases::is_gone(MemberId keeper, LeaseId id) const {
  const Duration patience = replica_->settings().lease_takeover;
  return std::ranges::count(members_->all(), keeper, &Member::id) == 0 ||
         (patience > Duration() &&
          (peer_progress_->absence(keeper) > patience ||
           (peer_progress_->lists_leases(keeper) && !peer_progress_->uses_lease(keeper, id))));
}

bool Leases::has_leftovers(LeaseId id) const {
  return timers_.find(id) == nullptr &&
         (!keys_of(id).empty() || replica_->document().get(terms_register(id)));
}

// Keys past what one change can delete are left for the next.
void Leases::expire(LeaseId id) {
  endings_.expire(id);
  if (has_leftovers(id)) {
    ended_.insert(id);
  }
}

}  // namespace skerry::kv
