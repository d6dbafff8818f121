#include "crdt/history/branch_tips.h"

#include <algorithm>
#include <utility>

namespace skerry::crdt {

void BranchTips::add_newest(const Graph& graph, Clock parents_seen, Position chain_from) {
  constexpr std::size_t kMaxBytes = std::size_t{16} << 20;
  const ChangeId change = graph.id(graph.size() - 1);
  if (const auto older = entries_.find(change.stamp.actor); older != entries_.end()) {
    bytes_ -= older->second.bytes();
    entries_.erase(older);
  }
  if (entries_.size() > 2 * graph.heads().size()) {
    drop_all_but_heads(graph);
  }
  if (Entry entry{change, std::move(parents_seen), chain_from};
      bytes_ + entry.bytes() <= kMaxBytes) {
    bytes_ += entry.bytes();
    entries_.emplace(change.stamp.actor, std::move(entry));
  }
}

std::optional<BranchTips::Tip> BranchTips::find(const Graph& graph, const Heads& heads) const {
  const auto found = heads.size() == 1 ? entries_.find(heads[0].stamp.actor) : entries_.end();
  if (found == entries_.end() || found->second.change != heads[0] ||
      found->second.chain_from < std::max(graph.first(), graph.state_merges_end())) {
    return std::nullopt;
  }
  Tip tip{found->second.parents_seen, found->second.chain_from};
  tip.seen.raise(graph.find(heads[0].stamp.actor).value(), heads[0].stamp.time);
  return graph.covers_state_only(tip.seen) ? std::optional(std::move(tip)) : std::nullopt;
}

void BranchTips::drop_all_but_heads(const Graph& graph) {
  decltype(entries_) kept;
  bytes_ = 0;
  for (const ChangeId& head : graph.heads()) {
    if (const auto found = entries_.find(head.stamp.actor); found != entries_.end()) {
      bytes_ += found->second.bytes();
      kept.emplace(found->first, std::move(found->second));
    }
  }
  entries_ = std::move(kept);
}

}  // namespace skerry::crdt
