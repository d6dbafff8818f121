#include "kv/cluster/peer_progress.h"

#include <algorithm>
#include <chrono>
#include <ranges>

namespace skerry::kv {

void PeerProgress::expect(MemberId member) {
  peers_.try_emplace(member, Peer{.seen = replica_->environment().now()});
}

void PeerProgress::set_linked(MemberId member, bool linked) {
  Peer& peer = peers_[member];
  peer.linked = linked;
  peer.seen = replica_->environment().now();
}

void PeerProgress::report(MemberId member, const crdt::Clock& clock) {
  peers_[member].clock = clock;
}

bool PeerProgress::any_linked() const {
  return std::ranges::any_of(peers_, [](const auto& peer) { return peer.second.linked; });
}

Duration PeerProgress::absence(MemberId member) const {
  const auto peer = peers_.find(member);
  if (peer == peers_.end() || peer->second.linked) {
    return {};
  }
  return std::chrono::ceil<Duration>(replica_->environment().now() - peer->second.seen);
}

bool PeerProgress::holds(MemberId member, const crdt::Heads& heads) const {
  const auto peer = peers_.find(member);
  return peer != peers_.end() && std::ranges::all_of(heads, [&](const crdt::ChangeId& head) {
           return replica_->document().graph().covers(peer->second.clock, head.stamp);
         });
}

std::uint64_t PeerProgress::lag(MemberId member) const {
  const crdt::Graph& graph = replica_->document().graph();
  const auto peer = peers_.find(member);
  return peer == peers_.end() ? 0 : graph.size() - graph.first_beyond(peer->second.clock);
}

std::vector<MemberId> PeerProgress::members() const {
  const auto ids = std::views::keys(peers_);
  return {ids.begin(), ids.end()};
}

crdt::Position PeerProgress::first_needed(Duration patience) const {
  const crdt::Graph& graph = replica_->document().graph();
  crdt::Position first = graph.size();
  for (const auto& [member, peer] : peers_) {
    if (peer.linked || absence(member) < patience) {
      first = std::min(first, graph.first_beyond(peer.clock));
    }
  }
  return first;
}

}  // namespace skerry::kv
