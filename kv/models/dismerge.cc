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

// Every change passes here, so the index's small steps are inlined.
[[gnu::flatten]] void Dismerge::record(Effects effects, bool /*is_state_merge*/) {
  const Revision next = revision() + 1;
  for (const crdt::Observer::Effect& effect : effects) {
    if (&effect != effects.data() &&
        are_parts_of_one_key(document_->registers(), (&effect - 1)->key, effect.key)) {
      continue;
    }
    // A put that loses is no event, but any write of a part is one of its key.
    const std::optional<crdt::KeyId> key = revisions_.note_write(effect.key);
    if (key &&
        (effect.new_winner || *key != effect.key || may_be_void(document_->registers()[*key]))) {
      record_key(*key, effect.op, next);
    }
  }
}

std::optional<KeyReader::Winner> Dismerge::follow_winner(crdt::KeyId key) {
  const crdt::Slot& slot = document_->registers()[key];
  std::optional<KeyReader::Winner> winner;
  if (may_be_void(slot)) [[unlikely]] {
    winner = reader().winner(document_->present(), key);
  } else if (slot.live()) {
    winner = {slot.winner(), {0, 0, 0, Content::read(slot.value())}};
  }
  set_member(void_, document_->registers(), key, slot.live() && !winner);
  return winner;
}

void Dismerge::on_restored(crdt::KeyId key) {
  if (tag_of(document_->registers()[key].key()) == tag::kKey) {
    follow_winner(key);
  }
}

// Before the latest change or state merge. The key's last event cannot tell, since a replay must
// give the same revisions wherever the cut has left that.
bool Dismerge::has_won_before(crdt::KeyId key, crdt::OpIndex op) const {
  const crdt::Position last = document_->graph().size() - 1;
  const crdt::Graph::StateMerge* merge = document_->graph().state_merge_at(last);
  const auto earlier =
      reader().winner(document_->before(merge != nullptr ? merge->begin : last), key);
  return earlier && earlier->op == op;
}

void Dismerge::record_key(crdt::KeyId key, crdt::OpIndex op, Revision revision) {
  const std::optional<KeyReader::Winner> winner = follow_winner(key);
  const Event* previous = revisions_.top(key);
  const bool existed = previous != nullptr && !previous->is_delete();
  if ((previous != nullptr && previous->at() == revision) || !(existed || winner)) {
    return;
  }
  Event event{key, 0, static_cast<std::uint64_t>(revision), 0, 0, op};
  if (winner) {
    const Content& content = winner->write.content;
    if (existed && content.is_marked && has_won_before(key, winner->op)) {
      return;
    }
    event.create_revision = existed ? previous->create_revision : event.revision;
    event.version = existed ? previous->version + 1 : 1;
    event.op_has_value = winner->op == op && !content.typed();
    event.leased = content.lease != 0;
  }
  revisions_.push(event);
}

// Versions 1 and 0 are a create and a delete.
std::int64_t Dismerge::surplus(const KeyRange& range, RevisionHorizon horizon) const {
  auto surplus = static_cast<std::int64_t>(
      void_.count_live(document_->registers().slots(), KeyNames::registers_of(range)));
  for (std::size_t index = revisions_.first_past(horizon); index < revisions_.size(); ++index) {
    if (const Event& event = revisions_[index];
        event.version <= 1 && range.contains(reader().key_of(event.key))) {
      surplus += event.is_delete() ? -1 : 1;
    }
  }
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
    scratch_.clear();
    reader().names().write(put.key, scratch_);
    const std::size_t name_bytes = scratch_.size();
    put.content->write(scratch_);
    writes.put(scratch_.view().substr(0, name_bytes), scratch_.view().substr(name_bytes));
  }
  if (readable_) {
    KeyValue kv = successor(put.key, put.lease);
    kv.value = put.value();
    written_.insert_or_assign(std::string(put.key), Written{std::move(kv)});
  }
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
