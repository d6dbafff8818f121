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

void History::record(std::span<const crdt::Observer::Effect> effects, bool is_state_merge) {
  const bool in_order = reader_.model() == Model::kDismerge;
  if (!in_order) {
    record_editions(effects);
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

std::optional<crdt::KeyId> History::key_altered_by(const crdt::Observer::Effect& effect) {
  const std::string_view name = document().registers()[effect.key].key();
  if (space_of(name) == space::kKey) [[likely]] {
    const bool hidden = reader_.names().is_hidden(name);
    if (hidden || reader_.model() == Model::kMergeable) {
      note_register(effect.key);
    }
    const bool altered = effect.new_winner || reader_.model() == Model::kMergeable;
    return altered && !hidden ? std::optional(effect.key) : std::nullopt;
  }

  note_register(effect.key);
  if (space_of(name) != space::kPart) {
    return std::nullopt;
  }
  const std::string_view owner = ByteReader(name.substr(1)).sized();
  const std::optional<crdt::KeyId> key = reader_.find(owner);
  const auto root = key ? reader_.root(document().present(), *key) : std::nullopt;
  if (root && root->edition.content.typed()) {
    return key;
  }
  strays_.emplace(owner);
  return std::nullopt;
}

// Keeps up with what a register means apart from events.
void History::note_register(crdt::KeyId key) {
  const crdt::Registers& registers = document().registers();
  const crdt::Slot& slot = registers[key];
  const char space = space_of(slot.key());
  has_seen_parts_ |= space == space::kPart;
  if (space == space::kRevision && reader_.model() == Model::kMergeable) {
    for (const crdt::OpIndex op : document().present().live_ops(key)) {
      const std::uint64_t revision = word_at(document().value_of(key, op), 0);
      latest_ = std::max(latest_, static_cast<Revision>(std::min(revision, Edition::kMaxNumber)));
    }
  } else if (space == space::kKey) {
    const auto root = reader_.root(document().present(), key);
    if (root && (reader_.names().is_hidden(slot.key()) ||
                 (root->edition.content.tombstone && reader_.model() == Model::kMergeable))) {
      hidden_.update(registers.slots(), key, true);
    } else if (hidden_.contains(registers.slots(), key)) {
      hidden_.update(registers.slots(), key, false);
      hidden_.erase(registers.slots(), key);
    }
  }
}

void History::record_in_order(crdt::KeyId key, crdt::OpIndex op, Revision revision) {
  const crdt::Slot& slot = document().registers()[key];
  const Event* previous = event_or_base(key, newest(key));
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
    event.direct = slot.winner() == op && !content.typed();
    event.leased = content.lease != 0;
  }
  push(event);
}

// The plain editions of each put, in order of revision, whether they win or not.
void History::record_editions(std::span<const crdt::Observer::Effect> effects) {
  std::vector<Event> fresh;
  for (const auto& [key, op, new_winner] : effects) {
    const std::string_view name = document().registers()[key].key();
    if (space_of(name) != space::kKey || !document().op_log().link(op).is_put ||
        reader_.names().is_hidden(name)) {
      continue;
    }
    for (ByteReader in(document().value_of(key, op)); !in.empty();) {
      const auto [revision, created, version, content] = Edition::read(in);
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

bool History::outranks(const Event& a, const Event& b) const {
  if (a.revision != b.revision) {
    return a.revision > b.revision;
  }
  const auto stamp_of = [&](const Event& event) {
    const auto root =
        event.direct ? Reader::Root{event.op, {}} : reader_.root(snapshot_of(event), event.key);
    return root ? document().change_of(event.key, root->op).stamp : crdt::Stamp();
  };
  return stamp_of(a) > stamp_of(b);
}

void History::insert(Event event) {
  std::size_t above = kCut;
  std::size_t below = newest(event.key);
  while (below != kCut && outranks(events_[below], event)) {
    above = std::exchange(below, earlier(below));
  }
  if (const Event* base = below == kCut ? event_or_base(event.key, kCut) : nullptr;
      base != nullptr && outranks(*base, event)) {
    return;
  }
  if (above == kCut) {
    push(event);
    return;
  }
  event.buried = true;
  link(event, size(), below);
  link(events_[above], above, size());
  events_.push_back(event);
  reached_.push_back(counted(latest_));
}

// The live puts decide what a key is now. Where its latest event says otherwise, because the value
// is typed or a higher revision has been forgotten, another goes on top.
void History::settle(crdt::KeyId key, crdt::OpIndex op) {
  const crdt::Snapshot now = document().present();
  const Event* top = event_or_base(key, newest(key));
  const bool existed = top != nullptr && !top->is_delete();
  const std::optional<Reader::Root> root = reader_.root(now, key);
  if (!root || root->edition.content.tombstone) {
    if (existed) {
      push({key, 0, counted(latest_), 0, 0, op});
    }
    return;
  }
  if (existed && !root->edition.content.typed()) {
    const auto shown =
        top->direct ? Reader::Root{top->op, {}} : reader_.root(snapshot_of(*top), key);
    if (shown && shown->op == root->op) {
      return;
    }
  }
  const KeyValue kv = reader_.read(now, key, {.value = false}).value_or(KeyValue());
  push({key, 0, counted(std::max<Revision>(kv.mod_revision, 1)), counted(kv.create_revision),
        counted(std::max<std::int64_t>(kv.version, 1)), op, false, kv.lease != 0});
}

void History::push(Event event) {
  link(event, size(), newest(event.key));
  events_.push_back(event);
  newest_.ensure(event.key) = size();
  latest_ = std::max(latest_, event.at());
  if (reader_.model() == Model::kMergeable) {
    reached_.push_back(counted(latest_));
  }
}

void History::link(Event& event, std::size_t index, std::size_t to) {
  const auto distance = static_cast<std::int32_t>(
      to == kCut ? 0 : crdt::rows_back(std::max(index, to), std::min(index, to)));
  event.back = to < index ? distance : -distance;
}

}  // namespace skerry::kv
