#include "crdt/snapshot.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <ranges>

#include "crdt/base/stages.h"
#include "crdt/document.h"

namespace skerry::crdt {

Snapshot::Ops Snapshot::live_ops(KeyId key) const {
  const Slot& slot = document_->registers()[key];
  const OpLog& log = document_->op_log();
  if (slot.newest() >= log.first() && log.link(slot.newest()).change >= end_) {
    return replay(key);
  }
  Ops ops;
  if (slot.live()) {
    ops.push_back(slot.winner());
  }
  for (const Registers::Loser& loser : std::views::reverse(document_->registers().losers(key))) {
    ops.push_back(loser.op);
  }
  return ops;
}

bool Snapshot::is_present() const { return end_ >= document_->graph().size(); }

// A later state merge logs a removal under the stamp of the removed put, which the clock covers.
bool Snapshot::sees(Position position) const {
  const Graph& graph = document_->graph();
  return position < end_ ||
         (clock_ && graph.covers(*clock_, position) && graph.state_merge_at(position) == nullptr);
}

// Walks back along the key's ops to one that settles all before it, or to the cut, and then applies
// forward those that the snapshot sees. While a key has rivals no op settles it, so a long walk
// leaves a bookmark that does.
Snapshot::Ops Snapshot::replay(KeyId key) const {
  constexpr std::size_t kLongWalk = 16;
  const InStage stage(Stage::kPast);
  const OpLog& log = document_->op_log();
  Ops seen;
  OpIndex op = document_->registers()[key].newest();
  op = clock_ ? op : log.newest_before(key, op, end_);
  const OpLog::Bookmark* const bookmark = clock_ ? nullptr : log.bookmark(key);
  for (; op != kNoOp && (bookmark == nullptr || op != bookmark->op); op = log.previous(op)) {
    const OpLog::Link& link = log.link(op);
    if (!sees(link.change)) {
      continue;
    }
    if ((link.change < end_ && link.sole) || link.change >= chain_from_) {
      break;
    }
    seen.push_back(op);
  }

  Ops live;
  if (op == kNoOp) {
    std::ranges::transform(document_->puts_at_cut().of(key), std::back_inserter(live),
                           &PutsAtCut::Entry::op);
  } else if (bookmark != nullptr && op == bookmark->op) {
    live.assign(bookmark->live.begin(), bookmark->live.end());
  } else if (log.link(op).is_put) {
    live.push_back(op);
  }
  const auto stamp_of = [&](OpIndex put) { return document_->change_of(key, put).stamp; };
  for (const OpIndex next : std::views::reverse(seen)) {
    const std::span<const Stamp> replaced = log.replaced(next);
    const auto is_replaced = [&](OpIndex put) {
      return std::binary_search(replaced.begin(), replaced.end(), stamp_of(put));
    };
    live.erase(std::remove_if(live.begin(), live.end(), is_replaced), live.end());
    if (log.link(next).is_put) {
      live.push_back(next);
    }
  }
  std::sort(live.begin(), live.end(),
            [&](OpIndex a, OpIndex b) { return stamp_of(a) > stamp_of(b); });
  if (!clock_ && seen.size() > kLongWalk) {
    log.set_bookmark(key, {seen.front(), {live.begin(), live.end()}});
  }
  return live;
}

std::optional<std::string> Snapshot::get(std::string_view key) const {
  const std::optional<KeyId> id = document_->registers().find(key);
  const Ops ops = id ? live_ops(*id) : Ops();
  if (!id || ops.empty()) {
    return std::nullopt;
  }
  return std::string(document_->value_of(*id, ops.front()));
}

std::vector<Value> Snapshot::get_all(std::string_view key) const {
  std::vector<Value> values;
  if (const std::optional<KeyId> id = document_->registers().find(key)) {
    for (const OpIndex op : live_ops(*id)) {
      values.push_back({std::string(document_->value_of(*id, op)), document_->change_of(*id, op)});
    }
  }
  return values;
}

void Snapshot::scan(const KeyRange& range, const Visitor& visit) const {
  document_->registers().scan(range, [&](KeyId key) {
    const Ops ops = live_ops(key);
    // A copy, since a visitor that reads the past again could evict the value's segment.
    return ops.empty() || visit(document_->registers()[key].key(),
                                std::string(document_->value_of(key, ops.front())));
  });
}

}  // namespace skerry::crdt
