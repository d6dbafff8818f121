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

void PeerProgress::set_linked(Process peer, bool linked) {
  if (linked) {
    expect(peer.member, true);
  }
  reach_.set_linked(peer, linked);
}

void PeerProgress::report(MemberId member, const crdt::Clock& clock, std::uint64_t parts_sent) {
  if (const auto found = peers_.find(member); found != peers_.end()) {
    Peer& peer = found->second;
    peer.clock = clock;
    peer.reported = true;
    peer.incarnation = {};
    if (std::exchange(peer.parts_sent, parts_sent) < parts_sent) {
      peer.needy_since.reset();
    }
  }
}

void PeerProgress::set_lacks_room(MemberId member, bool lacks) {
  if (const auto found = peers_.find(member); found != peers_.end()) {
    found->second.is_unread = lacks;
  }
}

void PeerProgress::take(const News& news) {
  reach_.take(news);
  follow_reports();
}

void PeerProgress::follow_reports() {
  for (auto& [member, peer] : peers_) {
    if (!reach_.is_linked(member)) {
      if (const auto reports = reach_.reports_of(member); !reports.empty()) {
        follow(*reports.front(), peer);
      }
    }
  }
}

// Only heads that are here can be counted. A busy member's latest may never be, so the earliest
// that were not are kept until they are.
void PeerProgress::follow(const Report& report, Peer& peer) const {
  const crdt::Graph& graph = replica_->document().graph();
  const crdt::Heads& heads = report.condition.heads;
  if (heads.empty()) {
    return;
  }
  // Another process may have started from an older disk, or an empty one.
  if (std::exchange(peer.incarnation, report.author.incarnation) != report.author.incarnation) {
    peer.counted.clear();
    peer.awaited.clear();
    peer.clock = {};
    peer.reported = false;
  }
  const bool has_latest = graph.contains(heads);
  if (const crdt::Heads& held = has_latest ? heads : peer.awaited;
      !held.empty() && held != peer.counted && graph.contains(held)) {
    if (peer.counted.empty()) {
      peer.clock = graph.clock_at(held).value_or(crdt::Clock());
    }
    graph.extend(peer.clock, held);
    peer.reported = true;
    peer.counted = held;
    peer.awaited.clear();
  }
  if (!has_latest && peer.awaited.empty()) {
    peer.awaited = heads;
  }
}

void PeerProgress::tick() {
  reach_.set_condition(own_condition());
  follow_reports();
  if (const Instant now = replica_->environment().now(); now - tidied_ >= std::chrono::seconds(1)) {
    tidied_ = now;
    reach_.tidy();
    store_absences();
  }
}

Condition PeerProgress::own_condition() const {
  const Verdict writable = replica_->check_writable();
  Condition condition{
      .filling = replica_->standing().filling,
      .cannot_write = replica_->stalled() || (!writable && writable.error() != Refusal::kBusy)};
  if (!std::ranges::all_of(std::views::keys(peers_),
                           [this](MemberId member) { return reach_.is_linked(member); })) {
    condition.heads = replica_->durable_changes().heads;
  }
  condition.lists_leases = condition.cannot_write;
  for (const auto& [member, peer] : peers_) {
    condition.lacks_room |= peer.is_unread && reach_.is_linked(member);
    condition.lists_leases |= all_say(member, &Condition::lacks_room);
  }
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
  return peer != peers_.end() && replica_->document().graph().covers(peer->second.clock, change);
}

bool PeerProgress::holds(MemberId member, const crdt::Heads& heads) const {
  return peers_.contains(member) && std::ranges::all_of(heads, [&](const crdt::ChangeId& head) {
           return holds(member, head.stamp);
         });
}

std::uint64_t PeerProgress::lag(MemberId member) const {
  const crdt::Graph& graph = replica_->document().graph();
  const auto peer = peers_.find(member);
  return peer == peers_.end() ? 0 : graph.size() - graph.first_beyond(peer->second.clock);
}

crdt::Position PeerProgress::first_needed(Duration absent, Duration stuck) {
  const crdt::Graph& graph = replica_->document().graph();
  const Instant now = replica_->environment().now();
  crdt::Position first = graph.size();
  for (auto& [member, peer] : peers_) {
    const bool needs_state = !graph.covers_state_only(peer.clock);
    const crdt::Position need = needs_state ? 0 : graph.first_beyond(peer.clock);
    if (std::exchange(peer.need, need) != need || need == graph.size() || !peer.needy_since) {
      peer.needy_since = now;
    }
    // History is of no use to one that must fetch state in any case.
    const bool awaited = reach_.is_present(member)
                             ? now - *peer.needy_since < stuck
                             : reach_.absence(member) < absent && !(needs_state && peer.reported);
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
