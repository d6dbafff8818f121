// How the dismerge model makes events of a state merge.

#include <optional>
#include <utility>

#include "kv/models/dismerge.h"

namespace skerry::kv {

MergedEvents Dismerge::merged_events(crdt::Position since) {
  return {
      revisions_, std::bind_front(&Dismerge::key_altered_by, this),
      [this, since](crdt::KeyId key, crdt::OpIndex op) { return merged_event(key, op, since); }};
}

std::optional<Event> Dismerge::merged_event(crdt::KeyId key, crdt::OpIndex op,
                                            crdt::Position since) {
  if (!ahead_) {
    return event_of(key, follow_winner(key), op, since);
  }
  const crdt::Registers& registers = document_->registers();
  const std::optional<KeyReader::Winner> winner = winner_of(key);
  if (void_.contains(registers.slots(), key) != (registers[key].live() && !winner)) {
    ahead_->voided.push_back(key);
  }
  std::optional<Event> event = event_of(key, winner, op, since);
  if (event && event->version <= 1) {
    set_member(event->is_delete() ? ahead_->events.lost : ahead_->events.gained, registers, key,
               true);
  }
  return event;
}

[[gnu::noinline]] void Dismerge::record_state(Effects effects) {
  std::vector<crdt::KeyId> redone;
  for (const std::string& key : ahead_ ? ahead_->taken_back : std::vector<std::string>()) {
    if (const std::optional<crdt::KeyId> number = reader().find(key)) {
      redone.push_back(*number);
      set_member(ahead_->events.gained, document_->registers(), *number, false);
      set_member(ahead_->events.lost, document_->registers(), *number, false);
    }
  }
  MergedEvents rest = merged_events(document_->graph().state_merges().back().last_step);
  for (const crdt::Observer::Effect& effect : effects) {
    rest.add(effect);
  }
  while (!rest.work(SIZE_MAX)) {
  }

  const std::size_t first_event = revisions_.size();
  rest.push(ahead_ ? &ahead_->plan : nullptr, redone);
  if (const std::unique_ptr<Ahead> ahead = std::move(ahead_)) {
    for (const crdt::KeyId key : ahead->voided) {
      follow_winner(key);
    }
    large_merge_ = {first_event, revisions_.size(), std::move(ahead->events)};
  }
}

void Dismerge::begin_ahead() {
  ahead_ = std::make_unique<Ahead>(Ahead{merged_events(document_->graph().size())});
}

void Dismerge::add_ahead(const crdt::Observer::Effect& effect, bool is_put) {
  ahead_->plan.add(effect);
  const crdt::Registers& registers = document_->registers();
  if (tag_of(registers[effect.key].key()) == tag::kKey) {
    follow_liveness(effect.key, !is_put || !registers.losers(effect.key).empty());
  }
}

void Dismerge::take_back(std::string_view key, bool was_live) {
  ahead_->taken_back.emplace_back(key);
  if (const std::optional<crdt::KeyId> number = reader().find(key)) {
    follow_liveness(*number, was_live);
  }
}

void Dismerge::follow_liveness(crdt::KeyId key, bool was_live) {
  const crdt::Registers& registers = document_->registers();
  if (const bool is_live = registers[key].live(); is_live != was_live) {
    crdt::KeyTree& undone = is_live ? ahead_->registers.lost : ahead_->registers.gained;
    crdt::KeyTree& done = is_live ? ahead_->registers.gained : ahead_->registers.lost;
    const bool is_as_before = undone.contains(registers.slots(), key);
    set_member(is_as_before ? undone : done, registers, key, !is_as_before);
  }
}

}  // namespace skerry::kv
