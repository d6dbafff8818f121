#include "kv/lease/settlement.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <string_view>

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxReviewsInTick = 1000;
constexpr std::size_t kMaxCopiesInTick = 10'000;
// The node that expired a lease settles it. Others leave it this long, so that few do it twice.
constexpr Duration kPatienceWithAuthor = std::chrono::seconds(3);
// A link is found dead this long after it may last have carried something.
constexpr Duration kAbsenceSlack = std::chrono::seconds(10);

// What may stay under the space alarm, and about what a register takes beside its bytes.
constexpr std::size_t kMaxKeptUnderAlarm = std::size_t{64} << 10;
constexpr std::size_t kRegisterBytes = 128;

bool keeps_much(const crdt::Document& document) {
  std::size_t bytes = 0;
  document.scan(
      KeyRange::prefixed({&tag::kExpired, 1}), [&](std::string_view name, std::string_view value) {
        return (bytes += kRegisterBytes + name.size() + value.size()) <= kMaxKeptUnderAlarm;
      });
  return bytes > kMaxKeptUnderAlarm;
}

}  // namespace

void Settlement::follow(LeaseId id) {
  const crdt::Document& document = replica_->document();
  const std::optional<crdt::KeyId> grant = document.registers().find(grant_register(id));
  const bool has_grant = grant && document.registers()[*grant].live();
  if (!has_grant) {
    granted_.erase(id);
  } else if (document.registers()[*grant].stamp().actor == document.actor()) {
    granted_.try_emplace(id, replica_->environment().now());
  }
  if (document.get(expiry_register(id)) || (has_grant && !find_lease(document, id)) ||
      document.count(KeyRange::prefixed(copy_register(id))) > 0) {
    unsettled_[id].reset();
  } else {
    unsettled_.erase(id);
  }
}

void Settlement::tick() {
  if (unsettled_.empty()) {
    return;
  }
  const Members::List members = members_->all();
  const std::vector<LeaseId> ids = next_to_review();
  LongEdit edit(*replica_);
  for (const LeaseId id : ids) {
    if (is_due(id, members)) {
      settle(id, edit);
    }
  }
  edit.commit();
  if (replica_->full()) {
    make_room(ids, edit);
    edit.commit();
  }
}

// In turn, since many may wait for a member that is away.
std::vector<LeaseId> Settlement::next_to_review() {
  std::vector<LeaseId> ids;
  auto next = unsettled_.upper_bound(reviewed_);
  while (ids.size() < std::min(unsettled_.size(), kMaxReviewsInTick)) {
    next = next == unsettled_.end() ? unsettled_.begin() : next;
    reviewed_ = (next++)->first;
    ids.push_back(reviewed_);
  }
  return ids;
}

// A member counts as holding a change only by heads that are all here. So if it undid the expiry,
// that is here too.
bool Settlement::is_due(LeaseId id, const Members::List& members) {
  const crdt::Document& document = replica_->document();
  const auto entry = unsettled_.find(id);
  if (entry == unsettled_.end()) {
    return false;
  }
  crdt::Stamps expiries;
  if (const std::optional<crdt::KeyId> key = document.registers().find(expiry_register(id))) {
    document.registers().append_stamps(*key, expiries);
  }
  const auto lacks = [&](const Member& member) {
    const auto holds = [&](crdt::Stamp put) { return peer_progress_->holds(member.id, put); };
    return member.id != replica_->identity().member && !std::ranges::all_of(expiries, holds) &&
           may_know(member.id, id);
  };
  if (std::ranges::any_of(members, lacks)) {
    entry->second.reset();
    return false;
  }
  const Instant now = replica_->environment().now();
  const Instant since = entry->second.emplace(entry->second.value_or(now));
  return (!expiries.empty() && expiries.back().actor == document.actor()) ||
         now - since >= kPatienceWithAuthor;
}

// Otherwise a member that stays away would make every lease leave something.
bool Settlement::may_know(MemberId member, LeaseId id) const {
  const crdt::Registers& registers = replica_->document().registers();
  const auto granted = granted_.find(id);
  const std::optional<crdt::KeyId> grant = registers.find(grant_register(id));
  if (granted == granted_.end() || !grant || !registers.losers(*grant).empty()) {
    return true;
  }
  const Duration absence = peer_progress_->absence(member);
  return absence <= replica_->settings().retention.offline_peers ||
         absence <= replica_->environment().now() - granted->second + kAbsenceSlack ||
         peer_progress_->holds(member, registers[*grant].stamp());
}

void Settlement::settle(LeaseId id, LongEdit& edit) {
  const crdt::Document& document = replica_->document();
  const std::optional<LeaseTerms> terms = find_lease(document, id);
  const bool has_expiry = document.get(expiry_register(id)).has_value();
  if (terms && terms->needs_grant && has_expiry) {
    // Its keeper was lost before it could.
    edit.commit();
    repairs_->restore(id);
  } else if (!terms && !has_expiry && document.get(grant_register(id))) {
    // Release 0.1.0 ended it, and left nothing to tell who has merged that.
    edit.put(expiry_register(id), kLacksCopies);
  } else {
    if (!terms) {
      edit.erase(grant_register(id));
    }
    edit.erase(expiry_register(id));
    endings_->erase_copies(id, edit);
  }
}

// No client can delete these, so they must not keep the alarm up. Without the copies a keeper still
// saves the keys that it has. Without the grant it loses the lease, so that goes last.
void Settlement::make_room(const std::vector<LeaseId>& ids, LongEdit& edit) {
  const crdt::Document& document = replica_->document();
  if (!keeps_much(document)) {
    return;
  }
  std::size_t erased = 0;
  for (auto id = ids.begin(); id != ids.end() && erased < kMaxCopiesInTick; ++id) {
    if (document.count(KeyRange::prefixed(copy_register(*id))) > 0) {
      edit.put(expiry_register(*id), kLacksCopies);
      erased += endings_->erase_copies(*id, edit, kMaxCopiesInTick - erased);
    }
  }
  const std::size_t bytes = unsettled_.size() * 2 * kRegisterBytes;
  if (erased > 0 || bytes <= std::max(kMaxKeptUnderAlarm, document.live_weight() / 4)) {
    return;
  }
  for (const LeaseId id : ids) {
    if (!find_lease(document, id)) {
      edit.erase(grant_register(id));
      edit.erase(expiry_register(id));
    }
  }
}

}  // namespace skerry::kv
