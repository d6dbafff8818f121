#include "kv/cluster/peer_progress.h"

#include <algorithm>
#include <chrono>
#include <ranges>

namespace skerry::kv {

void Holdings::expect(MemberId member) {
  peers_.try_emplace(member, Peer{.seen = ledger_->surroundings().now()});
}

void Holdings::set_linked(MemberId member, bool linked) {
  Peer& peer = peers_[member];
  peer.linked = linked;
  peer.seen = ledger_->surroundings().now();
}

void Holdings::report(MemberId member, const crdt::Clock& clock) { peers_[member].clock = clock; }

bool Holdings::any_linked() const {
  return std::ranges::any_of(peers_, [](const auto& peer) { return peer.second.linked; });
}

Duration Holdings::absence(MemberId member) const {
  const auto peer = peers_.find(member);
  if (peer == peers_.end() || peer->second.linked) {
    return {};
  }
  return std::chrono::ceil<Duration>(ledger_->surroundings().now() - peer->second.seen);
}

bool Holdings::holds(MemberId member, const crdt::Heads& heads) const {
  const auto peer = peers_.find(member);
  return peer != peers_.end() && std::ranges::all_of(heads, [&](const crdt::ChangeId& head) {
           return ledger_->document().graph().covers(peer->second.clock, head.stamp);
         });
}

std::uint64_t Holdings::lag(MemberId member) const {
  const crdt::Graph& graph = ledger_->document().graph();
  const auto peer = peers_.find(member);
  return peer == peers_.end() ? 0 : graph.size() - graph.first_beyond(peer->second.clock);
}

std::vector<MemberId> Holdings::members() const {
  const auto ids = std::views::keys(peers_);
  return {ids.begin(), ids.end()};
}

crdt::Position Holdings::first_needed(Duration patience) const {
  const crdt::Graph& graph = ledger_->document().graph();
  crdt::Position first = graph.size();
  for (const auto& [member, peer] : peers_) {
    if (peer.linked || absence(member) < patience) {
      first = std::min(first, graph.first_beyond(peer.clock));
    }
  }
  return first;
}

}  // namespace skerry::kv
