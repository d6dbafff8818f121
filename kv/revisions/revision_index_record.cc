// How changes become events.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/revisions/revision_index.h"

namespace skerry::kv {
namespace {

crdt::Uint48 counted(std::int64_t number) { return static_cast<std::uint64_t>(number); }

}  // namespace

void RevisionIndex::record(std::span<const crdt::Observer::Effect> effects, bool is_state_merge) {
  const bool in_order = reader_.model() == ModelKind::kDismerge;
  if (!in_order) {
    record_writes(effects);
  }
  const Revision next = latest_ + 1;
  std::set<crdt::KeyId> settled;
  for (const crdt::Observer::Effect& effect : effects) {
    const std::optional<crdt::KeyId> key = key_altered_by(effect);
    if (key && in_order) {
      record_in_order(*key, effect.op, next);
    } else if (key && (!has_seen_parts_ || settled.insert(*key).second)) {
      settle(*key, effect.op);
    }
  }
  // The shared line of revisions now has gaps, which must not be read as the past.
  if (is_state_merge && !in_order) {
    compact(latest_);
  }
}

std::optional<crdt::KeyId> RevisionIndex::key_altered_by(const crdt::Observer::Effect& effect) {
  const std::string_view name = document().registers()[effect.key].key();
  if (tag_of(name) == tag::kKey) [[likely]] {
    const bool hidden = reader_.names().is_hidden(name);
    if (hidden || reader_.model() == ModelKind::kMergeable) {
      note_register(effect.key);
    }
    const bool altered = effect.new_winner || reader_.model() == ModelKind::kMergeable;
    return altered && !hidden ? std::optional(effect.key) : std::nullopt;
  }

  note_register(effect.key);
  if (tag_of(name) != tag::kPart) {
    return std::nullopt;
  }
  const std::string_view owner = ByteReader(name.substr(1)).sized();
  const std::optional<crdt::KeyId> key = reader_.find(owner);
  const auto winner = key ? reader_.winner(document().present(), *key) : std::nullopt;
  if (winner && winner->write.content.typed()) {
    return key;
  }
  orphaned_parts_.emplace(owner);
  return std::nullopt;
}

// Keeps up with what a register means apart from events.
void RevisionIndex::note_register(crdt::KeyId key) {
  const crdt::Registers& registers = document().registers();
  const crdt::Slot& slot = registers[key];
  const char space = tag_of(slot.key());
  has_seen_parts_ |= space == tag::kPart;
  if (space == tag::kRevision && reader_.model() == ModelKind::kMergeable) {
    for (const crdt::OpIndex op : document().present().live_ops(key)) {
      const std::uint64_t revision = word_at(document().value_of(key, op), 0);
      latest_ =
          std::max(latest_, static_cast<Revision>(std::min(revision, StoredWrite::kMaxNumber)));
    }
  } else if (space == tag::kKey) {
    const auto winner = reader_.winner(document().present(), key);
    if (winner && (reader_.names().is_hidden(slot.key()) ||
                   (winner->write.content.tombstone && reader_.model() == ModelKind::kMergeable))) {
      hidden_.update(registers.slots(), key, true);
    } else if (hidden_.contains(registers.slots(), key)) {
      hidden_.update(registers.slots(), key, false);
      hidden_.erase(registers.slots(), key);
    }
  }
}

void RevisionIndex::record_in_order(crdt::KeyId key, crdt::OpIndex op, Revision revision) {
  const crdt::Slot& slot = document().registers()[key];
  const Event* previous = event_or_cut(key, newest(key));
  const bool existed = previous != nullptr && !previous->is_delete();
  if (previous != nullptr ? previous->at() == revision || !(existed || slot.live())
                          : !slot.live()) {
    return;
  }
  Event event{key, 0, counted(revision), 0, 0, op};
  if (slot.live()) {
    const Content content = Content::read(slot.value());
    event.create_revision = existed ? previous->create_revision : event.revision;
    event.version = existed ? previous->version + 1 : 1;
    event.op_has_value = slot.winner() == op && !content.typed();
    event.leased = content.lease != 0;
  }
  push(event);
}

// The plain writes of each put, in order of revision, whether they win or not.
void RevisionIndex::record_writes(std::span<const crdt::Observer::Effect> effects) {
  std::vector<Event> fresh;
  for (const auto& [key, op, new_winner] : effects) {
    const std::string_view name = document().registers()[key].key();
    if (tag_of(name) != tag::kKey || !document().op_log().link(op).is_put ||
        reader_.names().is_hidden(name)) {
      continue;
    }
    for (ByteReader in(document().value_of(key, op)); !in.empty();) {
      const auto [revision, created, version, content] = StoredWrite::read(in);
      if (!content.typed() && revision > 0) {
        fresh.push_back({key, 0, counted(revision), counted(created),
                         counted(content.tombstone ? 0 : std::max<std::int64_t>(version, 1)), op,
                         true, content.lease != 0});
      }
    }
  }
  std::ranges::stable_sort(fresh, {}, &Event::at);
  for (const Event& event : fresh) {
    insert(event);
  }
}

bool RevisionIndex::outranks(const Event& a, const Event& b) const {
  if (a.revision != b.revision) {
    return a.revision > b.revision;
  }
  const auto stamp_of = [&](const Event& event) {
    const auto winner = event.op_has_value ? KeyReader::Winner{event.op, {}}
                                           : reader_.winner(snapshot_of(event), event.key);
    return winner ? document().change_of(event.key, winner->op).stamp : crdt::Stamp();
  };
  return stamp_of(a) > stamp_of(b);
}

void RevisionIndex::insert(Event event) {
  std::size_t above = kCut;
  std::size_t below = newest(event.key);
  while (below != kCut && outranks(events_[below], event)) {
    above = std::exchange(below, earlier(below));
  }
  if (const Event* kept = below == kCut ? event_or_cut(event.key, kCut) : nullptr;
      kept != nullptr && outranks(*kept, event)) {
    return;
  }
  if (above == kCut) {
    push(event);
    return;
  }
  event.superseded = true;
  link(event, size(), below);
  link(events_[above], above, size());
  events_.push_back(event);
  reached_.push_back(counted(latest_));
}

// The live puts decide what a key is now. Where its latest event says otherwise, because the value
// is typed or a higher revision has been forgotten, another goes on top.
void RevisionIndex::settle(crdt::KeyId key, crdt::OpIndex op) {
  const crdt::Snapshot now = document().present();
  const Event* top = event_or_cut(key, newest(key));
  const bool existed = top != nullptr && !top->is_delete();
  const std::optional<KeyReader::Winner> winner = reader_.winner(now, key);
  if (!winner || winner->write.content.tombstone) {
    if (existed) {
      push({key, 0, counted(latest_), 0, 0, op});
    }
    return;
  }
  if (existed && !winner->write.content.typed()) {
    const auto shown =
        top->op_has_value ? KeyReader::Winner{top->op, {}} : reader_.winner(snapshot_of(*top), key);
    if (shown && shown->op == winner->op) {
      return;
    }
  }
  const KeyValue kv = reader_.read(now, key, {.value = false}).value_or(KeyValue());
  push({key, 0, counted(std::max<Revision>(kv.mod_revision, 1)), counted(kv.create_revision),
        counted(std::max<std::int64_t>(kv.version, 1)), op, false, kv.lease != 0});
}

void RevisionIndex::push(Event event) {
  link(event, size(), newest(event.key));
  events_.push_back(event);
  newest_.ensure(event.key) = size();
  latest_ = std::max(latest_, event.at());
  if (reader_.model() == ModelKind::kMergeable) {
    reached_.push_back(counted(latest_));
  }
}

void RevisionIndex::link(Event& event, std::size_t index, std::size_t to) {
  const auto distance = static_cast<std::int32_t>(
      to == kCut ? 0 : crdt::rows_back(std::max(index, to), std::min(index, to)));
  event.back = to < index ? distance : -distance;
}

}  // namespace skerry::kv
