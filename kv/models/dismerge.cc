#include "kv/models/dismerge.h"

#include <optional>
#include <utility>

namespace skerry::kv {
namespace {

// Then the engine's winner may not be the key's.
bool may_be_void(const crdt::Slot& slot) {
  return slot.live() && (ByteReader(slot.value()).byte() & Content::kHasBirths) != 0;
}

}  // namespace

void Dismerge::record(Effects effects, Source source) {
  if (std::exchange(is_plain_put_, false)) {
    set_member(void_, document_->registers(), effects.front().key, false);
    revisions_.push_plain_put(effects.front().key, effects.front().op);
  } else if (source == Source::kState) {
    record_state(effects);
  } else {
    record_change(effects, source);
  }
}

// Most changes pass here, so the index's small steps are inlined.
[[gnu::flatten]] void Dismerge::record_change(Effects effects, Source source) {
  const auto next = static_cast<std::uint64_t>(revision() + 1);
  const crdt::Graph& graph = document_->graph();
  const crdt::Position since =
      source == Source::kChange ? graph.size() - 1 : graph.state_merges().back().begin;
  for (const crdt::Observer::Effect& effect : effects) {
    if (&effect != effects.data() &&
        are_parts_of_one_key(document_->registers(), (&effect - 1)->key, effect.key)) {
      continue;
    }
    const std::optional<crdt::KeyId> key = key_altered_by(effect);
    if (!key) {
      continue;
    }
    const std::optional<KeyReader::Winner> winner = follow_winner(*key);
    if (const Event* last = revisions_.top(*key); last != nullptr && last->revision == next) {
      continue;
    }
    if (std::optional<Event> event = event_of(*key, winner, effect.op, since)) {
      event->revision = next;
      event->create_revision = event->version == 1 ? event->revision : event->create_revision;
      revisions_.push(*event);
    }
  }
}

// A put that loses is no event, but any write of a part is one of its key.
std::optional<crdt::KeyId> Dismerge::key_altered_by(const crdt::Observer::Effect& effect) {
  const std::optional<crdt::KeyId> key = revisions_.note_write(effect.key);
  return key && (effect.new_winner || *key != effect.key ||
                 may_be_void(document_->registers()[*key]))
             ? key
             : std::nullopt;
}

std::optional<KeyReader::Winner> Dismerge::winner_of(crdt::KeyId key) const {
  const crdt::Slot& slot = document_->registers()[key];
  if (may_be_void(slot)) [[unlikely]] {
    return reader().winner(document_->present(), key);
  }
  if (!slot.live()) {
    return std::nullopt;
  }
  return KeyReader::Winner{slot.winner(), {0, 0, 0, Content::read(slot.value())}};
}

std::optional<KeyReader::Winner> Dismerge::follow_winner(crdt::KeyId key) {
  const std::optional<KeyReader::Winner> winner = winner_of(key);
  set_member(void_, document_->registers(), key, document_->registers()[key].live() && !winner);
  return winner;
}

void Dismerge::on_restored(crdt::KeyId key) {
  if (tag_of(document_->registers()[key].key()) == tag::kKey) {
    follow_winner(key);
  }
}

// It lacks its revision, and a creation lacks that too. The key's last event cannot tell whether
// the winner is the one from before `since`, as a replay must give the same revisions wherever the
// cut has left that.
std::optional<Event> Dismerge::event_of(crdt::KeyId key,
                                        const std::optional<KeyReader::Winner>& winner,
                                        crdt::OpIndex op, crdt::Position since) const {
  const Event* previous = revisions_.top(key);
  const bool existed = previous != nullptr && !previous->is_delete();
  Event event{key, 0, 0, 0, 0, op};
  if (!winner) {
    return existed ? std::optional(event) : std::nullopt;
  }
  const Content& content = winner->write.content;
  event.create_revision = existed ? previous->create_revision : event.revision;
  event.version = existed ? previous->version + 1 : 1;
  event.op_has_value = winner->op == op && !content.typed();
  event.leased = content.lease != 0;
  const auto earlier =
      existed && content.is_marked ? reader().winner(document_->before(since), key) : std::nullopt;
  return earlier && earlier->op == winner->op ? std::nullopt : std::optional(event);
}

// Versions 1 and 0 are a create and a delete.
std::int64_t Dismerge::surplus(const KeyRange& range, RevisionHorizon horizon) const {
  const auto count_in = [&, names = KeyNames::registers_of(range)](const crdt::KeyTree& keys) {
    return static_cast<std::int64_t>(keys.count_live(document_->registers().slots(), names));
  };
  const auto net_of = [&](const Balance& keys) {
    return count_in(keys.gained) - count_in(keys.lost);
  };
  std::int64_t surplus = count_in(void_) + (ahead_ ? net_of(ahead_->registers) : 0);
  const auto add_events = [&](std::size_t begin, std::size_t end) {
    for (std::size_t index = begin; index < end; ++index) {
      if (const Event& event = revisions_[index];
          event.version <= 1 && range.contains(reader().key_of(event.key))) {
        surplus += event.is_delete() ? -1 : 1;
      }
    }
  };
  std::size_t next = revisions_.first_past(horizon);
  if (large_merge_ && next <= large_merge_->first_event) {
    add_events(std::exchange(next, large_merge_->end_event), large_merge_->first_event);
    surplus += net_of(large_merge_->events);
  }
  add_events(next, revisions_.size());
  return surplus;
}

const Event* Dismerge::creation_of(const Event& event) const {
  const auto created = static_cast<Revision>(event.create_revision);
  if (created <= revisions_.cut_revision()) {
    return revisions_.at_cut(event.key);
  }
  // Only in a state merge do the events of one revision come from different changes.
  const std::size_t index = revisions_.first_from(created);
  return document_->graph().state_merge_at(revisions_.position(index)) != nullptr
             ? revisions_.find(event.key, {created, revisions_.size()})
             : &revisions_[index];
}

void Dismerge::put(crdt::Transaction& writes, const Put& put) {
  if (put.content != nullptr) {
    const auto [name, content] = spell(put.key, *put.content);
    writes.put(name, content);
  }
  if (readable_) {
    KeyValue kv = successor(put.key, put.lease);
    kv.value = put.value();
    written_.insert_or_assign(std::string(put.key), Written{std::move(kv)});
  }
}

[[gnu::flatten]] bool Dismerge::try_put(std::string_view key, std::string_view value) {
  const auto [name, content] = spell(key, {.value = value});
  if (!document_->takes_lone_put(name, content)) {
    return false;
  }
  is_plain_put_ = true;
  document_->commit_lone_put(name, content);
  return true;
}

std::pair<std::string_view, std::string_view> Dismerge::spell(std::string_view key,
                                                              const Content& content) {
  scratch_.clear();
  reader().names().write(key, scratch_);
  const std::size_t name_bytes = scratch_.size();
  content.write(scratch_);
  return {scratch_.view().substr(0, name_bytes), scratch_.view().substr(name_bytes)};
}

void Dismerge::erase(crdt::Transaction& writes, std::string_view key, bool /*by_store*/) {
  writes.erase(reader().names().register_of(key));
  if (readable_) {
    written_.insert_or_assign(std::string(key), Written());
  }
}

Verdict Dismerge::commit(crdt::Transaction& writes, bool /*keys_only*/) {
  return writes.commit() ? Verdict() : Refusal::kTooLarge;
}

void Dismerge::end_edit() {
  if (std::exchange(readable_, false)) {
    written_.clear();
  }
}

}  // namespace skerry::kv
