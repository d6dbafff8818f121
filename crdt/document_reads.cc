// How a document answers questions about its state and its history.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/stages.h"
#include "crdt/document.h"

namespace skerry::crdt {

std::optional<std::string_view> Document::get(std::string_view key) const {
  const std::optional<KeyId> id = registers_.find(key);
  if (!id || !registers_[*id].live()) {
    return std::nullopt;
  }
  return registers_[*id].value();
}

std::vector<Value> Document::get_all(std::string_view key) const { return present().get_all(key); }

void Document::scan(const KeyRange& range, const Visitor& visit) const {
  registers_.scan(
      range, [&](KeyId key) { return visit(registers_[key].key(), registers_[key].value()); },
      Keys::kLive);
}

std::string_view Document::value_of(KeyId key, OpIndex op) const {
  if (const std::optional<std::string_view> live = registers_.value(key, op)) {
    return *live;
  }
  return op < op_log_.first() ? *puts_at_cut_.find(key, op).value : op_log_.value(op);
}

ChangeId Document::change_of(KeyId key, OpIndex op) const {
  return op < op_log_.first() ? puts_at_cut_.find(key, op).change
                              : graph_.id(op_log_.link(op).change);
}

std::optional<OpIndex> Document::find_put(KeyId key, Stamp change, OpIndex from) const {
  constexpr int kMostSteps = 16;
  if (const Slot& slot = registers_[key]; slot.live() && slot.stamp() == change) {
    return slot.winner();
  }
  OpIndex op = from >= op_log_.first() ? from : kNoOp;
  for (int steps = 0; op != kNoOp && steps < kMostSteps; ++steps, op = op_log_.previous(op)) {
    if (op_log_.link(op).is_put && graph_.stamp(op_log_.link(op).change) == change) {
      return op;
    }
  }
  for (const PutsAtCut::Entry& entry : puts_at_cut_.of(key)) {
    if (entry.change.stamp == change) {
      return entry.op;
    }
  }
  return std::nullopt;
}

std::optional<Hash> Document::hash_of(Stamp change) const {
  if (const std::optional<Position> position = graph_.find(change)) {
    return graph_[*position].hash;
  }
  if (change == first_change().stamp) {
    return first_change().hash;
  }
  for (const Heads* heads : {&graph_.state_only().heads, &graph_.at_cut().heads}) {
    if (const auto head = std::ranges::find(*heads, change, &ChangeId::stamp);
        head != heads->end()) {
      return head->hash;
    }
  }
  return waiting_.hash_of(change);
}

Result<ChangeId> Document::find(std::string_view hex_prefix) const {
  const std::optional<HashPrefix> prefix = HashPrefix::parse(hex_prefix);
  if (!prefix) {
    return Error{Fault::kInvalid, "a change is named by 4 to 64 hex digits of its hash"};
  }
  Heads found;
  const auto consider = [&](const ChangeId& id) {
    if (prefix->matches(id.hash) && std::ranges::count(found, id) == 0) {
      found.push_back(id);
    }
  };
  consider(first_change());
  std::ranges::for_each(graph_.state_only().heads, consider);
  // A whole hash cannot be ambiguous, and is most often a recent one.
  const std::size_t enough = hex_prefix.size() == 2 * Hash::kBytes ? 1 : 2;
  for (Position at = graph_.size(); at-- > graph_.first() && found.size() < enough;) {
    if (prefix->matches(graph_[at].hash)) {
      consider(graph_.id(at));
    }
  }
  if (found.size() == 1) {
    return found.front();
  }
  return Error{Fault::kInvalid, found.empty()
                                    ? "there is no change " + std::string(hex_prefix) +
                                          " here: it has not arrived, or has been compacted"
                                    : "more than one change starts with " +
                                          std::string(hex_prefix) + ": give more digits"};
}

Result<Clock> Document::clock_at(const Heads& heads) const {
  for (const ChangeId& head : heads) {
    if (!contains(head)) {
      return Error{Fault::kInvalid, "the document does not have change " + head.hash.hex()};
    }
  }
  if (std::optional<Clock> clock = branch_tips_.clock_at(graph_, heads)) {
    return std::move(*clock);
  }
  if (std::optional<Clock> clock = graph_.clock_at(heads)) {
    return std::move(*clock);
  }
  return Error{Fault::kInvalid, "the history at those heads has been compacted"};
}

Result<bool> Document::includes(const Heads& heads, const ChangeId& change) const {
  const Result<Clock> clock = clock_at(heads);
  if (!clock) {
    return clock.error();
  }
  return contains(change) && graph_.covers(*clock, change.stamp);
}

Result<Snapshot> Document::at(const Heads& heads) const {
  const InStage stage(Stage::kPast);
  Result<Clock> clock = clock_at(heads);
  if (!clock) {
    return clock.error();
  }
  const Position end = graph_.first_beyond(*clock);
  // A state merge does not log the removal of a put that a change here had replaced already.
  if (end < graph_.state_merges_end()) {
    return Error{Fault::kInvalid,
                 "the history at those heads has been compacted by a merge of state"};
  }
  Snapshot snapshot(*this, end, std::move(*clock));
  snapshot.chain_from_ = branch_tips_.chain_from(graph_, heads).value_or(snapshot.chain_from_);
  return snapshot;
}

Result<std::vector<Difference>> Document::diff(const Heads& from, const Heads& to) const {
  const Result<Snapshot> before = at(from);
  const Result<Snapshot> after = at(to);
  if (!before || !after) {
    return (before ? after : before).error();
  }
  boost::unordered_flat_set<KeyId> written;
  for (OpIndex op = op_log_.first_of(std::min(before->end(), after->end())); op < op_log_.size();
       ++op) {
    if (const Position change = op_log_.link(op).change;
        before->sees(change) != after->sees(change)) {
      written.insert(op_log_.key(op));
    }
  }
  std::vector<Difference> differences;
  for (const KeyId key : written) {
    const std::string_view name = registers_[key].key();
    if (Difference found{std::string(name), before->get(name), after->get(name)};
        found.before != found.after) {
      differences.push_back(std::move(found));
    }
  }
  std::ranges::sort(differences, {}, &Difference::key);
  return differences;
}

std::optional<std::string> Document::change(const ChangeId& id) const {
  const std::optional<Position> position = graph_.find(id);
  if (!position && id != first_change()) {
    return std::nullopt;
  }
  ByteWriter bytes;
  encode(position ? change_at(*position) : Change{}, bytes);
  return bytes.take();
}

Change Document::change_at(Position position) const {
  const OpLog::Entry entry = op_log_.change(position);
  Change change{graph_.parents(position), graph_.stamp(position), entry.sequence, {}};
  // A change lies in one segment, so these views stay valid together.
  for (OpIndex op = entry.begin; op < entry.end; ++op) {
    const auto [key, value, replaced] = op_log_[op];
    change.ops.push_back({registers_[key].key(),
                          op_log_.link(op).is_put ? std::optional(value) : std::nullopt,
                          {replaced.begin(), replaced.end()}});
  }
  return change;
}

}  // namespace skerry::crdt
