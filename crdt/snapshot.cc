#include "crdt/snapshot.h"

#include <algorithm>
#include <ranges>
#include <set>
#include <utility>

#include "crdt/document.h"

namespace skerry::crdt {
namespace {

Stamp stamp_of(const Document& document, OpIndex op) {
  return document.graph().stamp(document.log().link(op).change);
}

Stamps replaced_by(const Document& document, OpIndex op) {
  const OpLog& log = document.log();
  switch (log.link(op).replaces) {
    case OpLog::Replaces::kNothing:
      return {};
    case OpLog::Replaces::kPrevious:
      return {stamp_of(document, log.previous(op))};
    case OpLog::Replaces::kOthers:
      break;
  }
  return log.replaced(op);
}

}  // namespace

Snapshot::Snapshot(const Document& document, Clock clock)
    : document_(&document),
      clock_(std::move(clock)),
      first_unseen_(document.graph().first_beyond(clock_)) {}

// The winner first.
std::vector<OpIndex> Snapshot::live_ops(KeyId key) const {
  const Slot& slot = document_->registers()[key];
  if (document_->log().link(slot.newest()).change >= first_unseen_) {
    return undo_to_clock(key);
  }
  std::vector<OpIndex> ops;
  if (slot.live()) {
    ops.push_back(slot.winner());
  }
  for (const Registers::Loser& loser : std::views::reverse(document_->registers().losers(key))) {
    ops.push_back(loser.op);
  }
  return ops;
}

// A put was live then if the clock covers it and nothing that replaces it. Such a put is either
// live now or replaced by an op beyond the clock, so the walk back along the key's ops can stop
// once it has passed all of those.
std::vector<OpIndex> Snapshot::undo_to_clock(KeyId key) const {
  const OpLog& log = document_->log();
  Stamps live_now;
  document_->registers().append_stamps(key, live_now);
  std::set<Stamp> candidates(live_now.begin(), live_now.end());
  std::set<Stamp> replaced;
  std::vector<OpIndex> ops;

  for (OpIndex op = document_->registers()[key].newest();
       op != kNoOp && (log.link(op).change >= first_unseen_ || !candidates.empty());
       op = log.previous(op)) {
    const Stamp stamp = stamp_of(*document_, op);
    const bool covered = document_->graph().covers(clock_, log.link(op).change);
    const bool is_candidate = candidates.erase(stamp) > 0;
    const bool is_replaced = replaced.erase(stamp) > 0;
    if (covered && is_candidate && !is_replaced && log.link(op).is_put) {
      ops.push_back(op);
    }
    const Stamps named = replaced_by(*document_, op);
    (covered ? replaced : candidates).insert(named.begin(), named.end());
  }
  std::ranges::sort(ops, std::greater(), [&](OpIndex op) { return stamp_of(*document_, op); });
  return ops;
}

std::optional<std::string> Snapshot::get(std::string_view key) const {
  const std::optional<KeyId> id = document_->registers().find(key);
  const std::vector<OpIndex> ops = id ? live_ops(*id) : std::vector<OpIndex>();
  if (!id || ops.empty()) {
    return std::nullopt;
  }
  return std::string(document_->value_of(*id, ops.front()));
}

std::vector<Value> Snapshot::get_all(std::string_view key) const {
  std::vector<Value> values;
  if (const std::optional<KeyId> id = document_->registers().find(key)) {
    for (const OpIndex op : live_ops(*id)) {
      values.push_back({std::string(document_->value_of(*id, op)),
                        document_->graph()[document_->log().link(op).change].hash});
    }
  }
  return values;
}

void Snapshot::scan(const KeyRange& range, const Visitor& visit) const {
  document_->registers().scan(range, [&](KeyId key) {
    const std::vector<OpIndex> ops = live_ops(key);
    // A copy, since a visitor that reads the past again could evict the value's segment.
    return ops.empty() || visit(document_->registers()[key].key(),
                                std::string(document_->value_of(key, ops.front())));
  });
}

}  // namespace skerry::crdt
