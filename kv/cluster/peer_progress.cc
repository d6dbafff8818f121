#include "kv/cluster/peer_progress.h"

#include <algorithm>
#include <chrono>
#include <ranges>
#include <utility>

namespace skerry::kv {

PeerProgress::PeerProgress(Replica& replica)
    : replica_(&replica),
      reach_(replica.environment(), {replica.identity().member, replica.document().actor()}),
      tidied_(replica.environment().now()) {
  reach_.set_condition(own_condition());
}

void PeerProgress::expect(MemberId member, bool direct) {
  peers_[member].direct |= direct;
  const std::map<MemberId, WallTime>& stored = replica_->local_state().absences;
  const auto since = stored.find(member);
  reach_.expect(member, since == stored.end()
                            ? Duration()
                            : std::chrono::floor<Duration>(replica_->environment().wall_time() -
                                                           since->second));
}

void PeerProgress::forget(MemberId member) {
  peers_.erase(member);
  reach_.forget(member);
}

void PeerProgress::link(Process peer, crdt::SyncSession& session) {
  expect(peer.member, true);
  sessions_.emplace(peer.member, &session);
  reach_.set_linked(peer, true);
}

void PeerProgress::unlink(Process peer, crdt::SyncSession& session) {
  std::erase_if(sessions_, [&](const auto& any) { return any.second == &session; });
  if (const auto found = peers_.find(peer.member);
      found != peers_.end() && !session.peer_heads().empty()) {
    found->second.holding = {session.peer_clock(), true, peer.incarnation};
  }
  reach_.set_linked(peer, false);
}

void PeerProgress::note_fetching(MemberId member) {
  if (const auto found = peers_.find(member); found != peers_.end()) {
    found->second.needy_since.reset();
  }
}

void PeerProgress::set_lacks_room(MemberId member, bool lacks) {
  if (const auto found = peers_.find(member); found != peers_.end()) {
    found->second.is_unread = lacks;
  }
}

const crdt::Clock& PeerProgress::clock_of(MemberId member, const Peer& peer) const {
  const auto [first, last] = sessions_.equal_range(member);
  if (first == last) {
    follow_progress(member, peer.holding);
  } else if (crdt::SyncSession& newest = *std::prev(last)->second; !newest.peer_heads().empty()) {
    return newest.peer_clock();
  }
  return peer.holding.clock;
}

// Only heads that are here can be counted. A busy member's latest may never be, so the earliest
// that were not are kept until they are.
void PeerProgress::follow_progress(MemberId member, Holding& holding) const {
  const auto sighting = reach_.sightings().find(member);
  const Progress* const progress = sighting == reach_.sightings().end()
                                       ? nullptr
                                       : reach_.progress_of({member, sighting->second.incarnation});
  if (progress == nullptr) {
    return;
  }
  // Another process may have started from an older disk, or an empty one.
  if (holding.incarnation != progress->author.incarnation) {
    holding = {.incarnation = progress->author.incarnation};
  }
  if (holding.counted == progress->sequence) {
    return;
  }
  if (count(progress->heads, holding)) {
    holding.counted = progress->sequence;
    holding.awaited.clear();
  } else if (holding.awaited.empty() || count(holding.awaited, holding)) {
    holding.awaited = progress->heads;
  }
}

// False if they are not all here.
bool PeerProgress::count(const std::vector<crdt::Stamp>& heads, Holding& holding) const {
  const crdt::Document& document = replica_->document();
  crdt::Heads held;
  for (const crdt::Stamp head : heads) {
    held.push_back({document.hash_of(head).value_or(crdt::Hash()), head});
  }
  if (!document.graph().contains(held)) {
    return false;
  }
  if (!std::exchange(holding.reported, true)) {
    holding.clock = document.graph().clock_at(held).value_or(crdt::Clock());
  }
  document.graph().extend(holding.clock, held);
  return true;
}

// Every member hears each of these, so the more members there are the rarer they must be. Many
// heads are most often about to be joined.
void PeerProgress::report_heads() {
  constexpr Duration kLeastInterval{200};
  constexpr Duration kIntervalPerMember{50};
  constexpr std::size_t kManyHeads = 16;
  const crdt::Horizon& durable = replica_->durable_changes();
  const Instant now = replica_->environment().now();
  last_end_since_ = std::exchange(last_end_, durable.end) == durable.end ? last_end_since_ : now;
  if (durable.end == reported_end_ ||
      (reported_at_ &&
       now - *reported_at_ < std::max(kLeastInterval, kIntervalPerMember * std::ssize(peers_))) ||
      (durable.heads.size() > kManyHeads && now - last_end_since_ < std::chrono::seconds(1)) ||
      std::ranges::all_of(std::views::keys(peers_),
                          [this](MemberId member) { return reach_.is_linked(member); })) {
    return;
  }
  reported_end_ = durable.end;
  reported_at_ = now;
  reach_.set_heads(stamps_of(durable.heads));
}

void PeerProgress::tick() {
  reach_.catch_up();
  reach_.set_condition(own_condition());
  report_heads();
  if (const Instant now = replica_->environment().now(); now - tidied_ >= std::chrono::seconds(1)) {
    tidied_ = now;
    reach_.tidy();
    store_absences();
  }
}

Condition PeerProgress::own_condition() {
  const Verdict writable = replica_->check_writable();
  Condition condition{
      .filling = replica_->standing().filling,
      .cannot_write = replica_->stalled() || (!writable && writable.error() != Refusal::kBusy)};
  if (std::exchange(reviewed_generation_, reach_.generation()) != reach_.generation()) {
    any_lacks_room_ = std::ranges::any_of(reach_.processes(), [this](Process process) {
      const Report* const report = reach_.report_of(process);
      return report != nullptr && report->condition.lacks_room && peers_.contains(process.member) &&
             all_say(process.member, &Condition::lacks_room);
    });
  }
  condition.lists_leases = condition.cannot_write || any_lacks_room_;
  condition.lacks_room = std::ranges::any_of(reach_.own().links, [this](Process linked) {
    const auto peer = peers_.find(linked.member);
    return peer != peers_.end() && peer->second.is_unread;
  });
  if (condition.lists_leases) {
    condition.leases = leases_in_use();
    condition.more_leases = condition.leases.size() > Condition::kMaxLeases;
    condition.leases.resize(condition.more_leases ? 0 : condition.leases.size());
    std::ranges::sort(condition.leases);
  }
  return condition;
}

// So that a node which often restarts still comes to the end of its patience.
void PeerProgress::store_absences() {
  constexpr Duration kSlack = std::chrono::seconds(1);
  if (!replica_->can_write()) {
    return;
  }
  const std::map<MemberId, WallTime> stored = replica_->local_state().absences;
  for (const MemberId member : std::views::keys(stored)) {
    if (!peers_.contains(member) || reach_.is_present(member)) {
      replica_->record_absence(member, std::nullopt);
    }
  }
  for (const MemberId member : std::views::keys(peers_)) {
    // An entry holds no time before 1970, and a wrong clock may give one.
    const WallTime since =
        std::max(replica_->environment().wall_time() - reach_.absence(member), WallTime());
    if (const auto known = stored.find(member);
        !reach_.is_present(member) &&
        (known == stored.end() || std::chrono::abs(since - known->second) > kSlack)) {
      replica_->record_absence(member, since);
    }
  }
}

std::vector<MemberId> PeerProgress::members() const {
  const auto ids = std::views::keys(peers_);
  return {ids.begin(), ids.end()};
}

Duration PeerProgress::absence(MemberId member) const {
  const auto peer = peers_.find(member);
  return peer != peers_.end() && (peer->second.direct || reach_.knows_all_paths())
             ? reach_.absence(member)
             : Duration();
}

bool PeerProgress::holds(MemberId member, crdt::Stamp change) const {
  const auto peer = peers_.find(member);
  return peer != peers_.end() &&
         replica_->document().graph().covers(clock_of(member, peer->second), change);
}

bool PeerProgress::holds(MemberId member, const crdt::Heads& heads) const {
  return peers_.contains(member) && std::ranges::all_of(heads, [&](const crdt::ChangeId& head) {
           return holds(member, head.stamp);
         });
}

std::uint64_t PeerProgress::lag(MemberId member) const {
  const crdt::Graph& graph = replica_->document().graph();
  const auto peer = peers_.find(member);
  return peer == peers_.end() ? 0
                              : graph.size() - graph.first_beyond(clock_of(member, peer->second));
}

crdt::Position PeerProgress::first_needed(Duration absent, Duration stuck) {
  const crdt::Graph& graph = replica_->document().graph();
  const Instant now = replica_->environment().now();
  crdt::Position first = graph.size();
  for (auto& [member, peer] : peers_) {
    const crdt::Clock& clock = clock_of(member, peer);
    const bool needs_state = !graph.covers_state_only(clock);
    const crdt::Position need = needs_state ? 0 : graph.first_beyond(clock);
    if (std::exchange(peer.need, need) != need || need == graph.size() || !peer.needy_since) {
      peer.needy_since = now;
    }
    // History is of no use to one that must fetch state in any case.
    const bool awaited = reach_.is_present(member) ? now - *peer.needy_since < stuck
                                                   : reach_.absence(member) < absent &&
                                                         !(needs_state && peer.holding.reported);
    if (awaited) {
      first = std::min(first, std::max(need, graph.first()));
    }
  }
  return first;
}

bool PeerProgress::all_say(MemberId member, bool Condition::* flag) const {
  const std::vector<const Report*> reports = reach_.reports_of(member);
  return !reports.empty() && std::ranges::all_of(reports, [&](const Report* report) {
    return report->condition.*flag;
  });
}

bool PeerProgress::cannot_write(MemberId member) const {
  return all_say(member, &Condition::cannot_write);
}

bool PeerProgress::lists_leases(MemberId member) const {
  return all_say(member, &Condition::lists_leases);
}

bool PeerProgress::uses_lease(MemberId member, LeaseId id) const {
  return std::ranges::any_of(reach_.reports_of(member), [id](const Report* report) {
    return report->condition.more_leases ||
           std::ranges::binary_search(report->condition.leases, id);
  });
}

bool PeerProgress::is_lease_used_by_any(LeaseId id) const {
  return std::ranges::any_of(std::views::keys(peers_),
                             [&](MemberId member) { return uses_lease(member, id); });
}

}  // namespace skerry::kv
