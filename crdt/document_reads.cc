// How a document answers questions about its state and its history.

#include <utility>

#include "crdt/document.h"

namespace skerry::crdt {

std::optional<std::string_view> Document::get(std::string_view key) const {
  const std::optional<KeyId> id = registers_.find(key);
  if (!id || !registers_[*id].live()) {
    return std::nullopt;
  }
  return registers_[*id].value();
}

std::vector<Value> Document::get_all(std::string_view key) const {
  return Snapshot(*this, graph_.clock_at(graph_.heads())).get_all(key);
}

void Document::scan(const KeyRange& range, const Visitor& visit) const {
  registers_.scan(range, [&](KeyId key) {
    const Slot& slot = registers_[key];
    return !slot.live() || visit(slot.key(), slot.value());
  });
}

std::string_view Document::value_of(KeyId key, OpIndex op) const {
  const Slot& slot = registers_[key];
  return slot.winner() == op ? slot.value() : log_.value(op);
}

Result<Clock> Document::clock_at(const Heads& heads) const {
  Positions positions;
  for (const Hash& head : heads) {
    const std::optional<Position> position = graph_.find(head);
    if (!position) {
      return Error{Fault::kInvalid, "the document does not have change " + head.hex()};
    }
    positions.push_back(*position);
  }
  return graph_.clock_at(positions);
}

Result<bool> Document::includes(const Heads& heads, const Hash& change) const {
  const Result<Clock> clock = clock_at(heads);
  if (!clock) {
    return clock.error();
  }
  const std::optional<Position> position = graph_.find(change);
  return position && graph_.covers(*clock, *position);
}

Result<Snapshot> Document::at(const Heads& heads) const {
  Result<Clock> clock = clock_at(heads);
  if (!clock) {
    return clock.error();
  }
  return Snapshot(*this, std::move(*clock));
}

std::optional<std::string> Document::change(const Hash& hash) const {
  const std::optional<Position> position = graph_.find(hash);
  if (!position) {
    return std::nullopt;
  }
  ByteWriter bytes;
  encode_change(*position, bytes);
  return bytes.take();
}

void Document::encode_change(Position position, ByteWriter& out) const {
  const OpLog::Entry entry = log_.change(position);
  Change change{
      graph_.hashes(graph_.parents(position)), graph_.stamp(position), entry.sequence, {}};
  // A change lies in one segment, so these views stay valid together.
  for (OpIndex op = entry.begin; op < entry.end; ++op) {
    change.ops.push_back({registers_[log_.key(op)].key(),
                          log_.link(op).is_put ? std::optional(log_.value(op)) : std::nullopt,
                          log_.replaced(op)});
  }
  encode(change, out);
}

}  // namespace skerry::crdt
