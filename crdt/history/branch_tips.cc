#include "crdt/history/branch_tips.h"

#include <algorithm>
#include <utility>

namespace skerry::crdt {
namespace {

constexpr Position kRecentChanges = 32;

}  // namespace

void BranchTips::add_newest(const Graph& graph, Clock parents_seen, Position chain_from) {
  constexpr std::size_t kMaxBytes = std::size_t{16} << 20;
  Entry entry{graph.size() - 1, chain_from, std::move(parents_seen)};
  const auto fits = [&] { return bytes_ + entry.bytes() <= kMaxBytes; };
  if (entries_.size() > 2 * (graph.heads().size() + kRecentChanges) ||
      (!fits() && entry.position % kRecentChanges == 0)) {
    drop_the_old(graph);
  }
  if (fits()) {
    bytes_ += entry.bytes();
    entries_.emplace(graph[entry.position].hash, std::move(entry));
  }
}

std::optional<Clock> BranchTips::clock_at(const Graph& graph, const Heads& heads) const {
  Clock clock;
  Heads others;
  for (const ChangeId& head : heads) {
    if (const Entry* const entry = find(graph, head)) {
      clock.raise(entry->parents_seen);
      clock.raise(graph[entry->position].actor, head.stamp.time);
    } else {
      others.push_back(head);
    }
  }
  if (others.size() == heads.size() || !graph.covers_state_only(clock)) {
    return std::nullopt;
  }
  graph.extend(clock, others);
  return clock;
}

std::optional<Position> BranchTips::chain_from(const Graph& graph, const Heads& heads) const {
  const Entry* const entry = heads.size() == 1 ? find(graph, heads[0]) : nullptr;
  return entry != nullptr ? std::optional(entry->chain_from) : std::nullopt;
}

// An entry is of no use once a cut or a state merge has passed the start of its chain.
const BranchTips::Entry* BranchTips::find(const Graph& graph, const ChangeId& change) const {
  const auto found = entries_.find(change.hash);
  const bool is_usable =
      found != entries_.end() &&
      found->second.chain_from >= std::max(graph.first(), graph.state_merges_end()) &&
      graph.stamp(found->second.position) == change.stamp;
  return is_usable ? &found->second : nullptr;
}

void BranchTips::drop_the_old(const Graph& graph) {
  decltype(entries_) kept;
  bytes_ = 0;
  const auto keep = [&](const Hash& hash) {
    if (const auto found = entries_.find(hash); found != entries_.end() && !kept.contains(hash)) {
      bytes_ += found->second.bytes();
      kept.emplace(hash, std::move(found->second));
    }
  };
  for (const ChangeId& head : graph.heads()) {
    keep(head.hash);
  }
  const Position recent = std::min(kRecentChanges, graph.size() - graph.first());
  for (Position position = graph.size() - recent; position < graph.size(); ++position) {
    keep(graph[position].hash);
  }
  entries_ = std::move(kept);
}

}  // namespace skerry::crdt
