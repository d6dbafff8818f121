// How the index is read.

#include "kv/revisions/revision_index.h"

#include <ranges>

#include "kv/revisions/model.h"

namespace skerry::kv {

// Revision 1 is the empty store on every node, and clients use those below as bounds.
bool RevisionIndex::is_foreign(Revision revision) const {
  // Further ahead than this, in the span that clusters use, a revision must be another node's.
  constexpr Revision kNearFuture = 10'000'000;
  return (revision > 1 && revision < first_) ||
         (revision >= kLeastClusterRevision && revision < kRevisionCeiling &&
          revision > latest().revision + kNearFuture);
}

Verdict RevisionIndex::check_revision(Revision revision, Revision now) const {
  // Revision 1 is the empty store on every node, so it cannot be misread.
  if ((revision == 1 ? first_ : revision) < oldest()) {
    return Refusal::kCompacted;
  }
  if (revision <= now) {
    return {};
  }
  return is_foreign(revision) ? Refusal::kCompacted : Refusal::kFutureRevision;
}

std::size_t RevisionIndex::newest(crdt::KeyId key) const {
  return key < newest_.size() && newest_[key] > first_event_ ? newest_[key] - 1 : kCut;
}

std::size_t RevisionIndex::earlier(std::size_t index) const {
  const std::size_t previous = index - static_cast<std::size_t>(events_[index].back);
  return previous == index || previous < first_event_ ? kCut : previous;
}

const Event* RevisionIndex::event_or_cut(crdt::KeyId key, std::size_t index) const {
  if (index != kCut) {
    return &events_[index];
  }
  return key < at_cut_.size() && at_cut_[key].event.revision != 0 ? &at_cut_[key].event : nullptr;
}

const Event* RevisionIndex::find(crdt::KeyId key, RevisionHorizon horizon) const {
  std::size_t index = newest(key);
  while (index != kCut && (index >= horizon.events || events_[index].at() > horizon.revision)) {
    constexpr std::size_t kEffortPerStep = 64;
    reader_.add_effort(kEffortPerStep);
    index = earlier(index);
  }
  const Event* event = event_or_cut(key, index);
  return event == nullptr || event->is_delete() ? nullptr : event;
}

const Event* RevisionIndex::find(std::string_view key, RevisionHorizon horizon) const {
  const std::optional<crdt::KeyId> id = reader_.find(key);
  return id ? find(*id, horizon) : nullptr;
}

const Event* RevisionIndex::before(std::size_t index) const {
  // No watch is sent a delete that had lost when it came, so to a watch the key outlived it.
  std::size_t previous = earlier(index);
  while (previous != kCut && events_[previous].superseded && events_[previous].is_delete()) {
    previous = earlier(previous);
  }
  const Event* event = event_or_cut(events_[index].key, previous);
  return event == nullptr || event->is_delete() ? nullptr : event;
}

const Event* RevisionIndex::first_of_life(const Event& event) const {
  constexpr std::size_t kFar = 32;
  const std::size_t start = &event == top(event.key) ? newest(event.key) : index_of(event);
  const auto known = lives_.find(event.key);
  std::size_t at = start;
  std::size_t steps = 0;
  for (; at != kCut && events_[at].version > 1; at = earlier(at), ++steps) {
    if (known != lives_.end() && at == known->second.first) {
      at = known->second.second;
      break;
    }
    if (const Event* below = event_or_cut(event.key, earlier(at));
        below == nullptr || below->is_delete()) {
      break;
    }
  }
  if (steps > kFar) {
    lives_[event.key] = {start, at};
  }
  return event_or_cut(event.key, at);
}

std::int64_t RevisionIndex::count(const KeyRange& range, RevisionHorizon horizon) const {
  const KeyRange names = KeyNames::registers_of(range);
  const std::size_t shown =
      document().count(names) - hidden_.count_live(document().registers().slots(), names);
  return static_cast<std::int64_t>(shown) - model_->surplus(range, horizon);
}

Revision RevisionIndex::reached(std::size_t index) const { return model_->reached(index); }

std::size_t RevisionIndex::first_from(Revision revision) const {
  // Most searches are for a recent revision, so they gallop back from the end.
  std::size_t span = 1;
  while (span < size() - first_event_ && reached(size() - span) >= revision) {
    span *= 2;
  }
  const auto indexes = std::views::iota(size() - std::min(span, size() - first_event_), size());
  const auto found = std::ranges::partition_point(
      indexes, [&](std::size_t index) { return reached(index) < revision; });
  return found == indexes.end() ? size() : *found;
}

std::size_t RevisionIndex::first_of(crdt::Position position) const {
  const auto indexes = std::views::iota(first_event_, size());
  const auto found = std::ranges::partition_point(
      indexes, [&](std::size_t index) { return this->position(index) < position; });
  return found == indexes.end() ? size() : *found;
}

crdt::Position RevisionIndex::position(std::size_t index) const {
  const crdt::Position node = document().op_log().link(events_[index].op).change;
  const crdt::Graph::StateMerge* merge = document().graph().state_merge_at(node);
  return merge != nullptr ? merge->end - 1 : node;
}

crdt::Snapshot RevisionIndex::snapshot_of(const Event& event) const {
  return document().before(
      event.is_at_cut() ? cut_end()
                        : document().graph().end_of(document().op_log().link(event.op).change));
}

Hashes RevisionIndex::conflicts(crdt::KeyId key, RevisionHorizon horizon) const {
  if (!has_seen_parts_ && document().registers().all_losers() == 0 &&
      horizon.changes >= document().graph().size()) {
    return {};
  }
  const crdt::Position seen = std::min(horizon.changes, document().graph().size());
  crdt::Position end = round_cut_down(seen);
  // Part of a state merge must not show. A key that a client has written meanwhile has none of it.
  if (const Event* const event = end < seen ? find(key, horizon) : nullptr) {
    end = std::max(end, snapshot_of(*event).end());
  }
  return conflict_finder_.changes_in_conflict(
      document().before(std::max(end, document().graph().first())), key, has_seen_parts_);
}

crdt::Hash RevisionIndex::cause_of(const Event& event) const {
  return document().graph()[document().op_log().link(event.op).change].hash;
}

crdt::Hash RevisionIndex::create_hash(const Event& event) const {
  const Event* creation = event.is_at_cut() ? &event : model_->creation_of(event);
  if (creation == nullptr) {
    return {};
  }
  return creation->is_at_cut() ? at_cut_[event.key].create_hash : cause_of(*creation);
}

// Events lie in the order of their changes, so it is among those of its own.
std::size_t RevisionIndex::index_of(const Event& event) const {
  std::size_t index = first_of(document().op_log().link(event.op).change);
  while (&events_[index] != &event) {
    ++index;
  }
  return index;
}

// `last` is the key's last event before `end`.
TypedTexts::Changes RevisionIndex::changes_between(std::size_t last, crdt::Position begin,
                                                   crdt::Position end) const {
  constexpr std::size_t kMostChanges = 64;
  std::vector<crdt::Position> changes;
  for (std::size_t at = last; at != kCut; at = earlier(at)) {
    const crdt::Position change = document().op_log().link(events_[at].op).change;
    if (change < begin) {
      break;
    }
    if (changes.size() == kMostChanges || document().graph().state_merge_at(change) != nullptr) {
      return std::nullopt;
    }
    if (change < end) {
      changes.insert(changes.begin(), change);
    }
  }
  return changes;
}

std::string RevisionIndex::typed_value(const Event& event) const {
  const crdt::Graph& graph = document().graph();
  // Then the document has parts that no event tells of yet.
  if (graph.has_open_state_merge() &&
      (&event != top(event.key) || texts_.find_latest(event.key) == nullptr)) {
    return reader_.render(snapshot_of(event), event.key);
  }
  if (&event == top(event.key)) {
    return texts_.latest(event);
  }
  const crdt::Position change =
      event.is_at_cut() ? 0 : crdt::Position{document().op_log().link(event.op).change};
  const bool has_own_change = !event.is_at_cut() && graph.state_merge_at(change) == nullptr;
  const crdt::Position end = event.is_at_cut() ? cut_end() : graph.end_of(change);
  return texts_.past(
      event, end, [&](crdt::Position from, crdt::Position to) -> TypedTexts::Changes {
        if (to != end) {
          return changes_between(newest(event.key), from, to);
        }
        return has_own_change ? changes_between(index_of(event), from, to) : std::nullopt;
      });
}

KeyValue RevisionIndex::read(const Event& event, Detail detail) const {
  KeyValue kv;
  if (event.op_has_value || event.is_delete() || !(detail.value || detail.hashes || event.leased)) {
    kv.key = reader_.key_of(event.key);
    kv.mod_hash = detail.hashes ? cause_of(event) : crdt::Hash{};
  } else if (const std::string* text = detail.hashes || event.leased || &event != top(event.key)
                                           ? nullptr
                                           : texts_.find_latest(event.key)) {
    kv.key = reader_.key_of(event.key);
    kv.value = detail.value ? std::string_view(*text) : "";
  } else {
    bool is_typed = false;
    kv = reader_.read_but_parts(snapshot_of(event), event.key, detail, is_typed)
             .value_or(KeyValue{std::string(reader_.key_of(event.key))});
    if (is_typed && detail.value) {
      kv.value = typed_value(event);
    }
  }
  kv.mod_revision = event.at();
  if (event.is_delete()) {
    return kv;
  }

  kv.create_revision = static_cast<Revision>(event.create_revision);
  kv.version = static_cast<std::int64_t>(event.version);
  kv.create_hash = detail.hashes ? create_hash(event) : crdt::Hash{};
  if (event.op_has_value && (detail.value || event.leased)) {
    const Content content =
        reader_.decode(document().value_of(event.key, event.op), event.at()).content;
    kv.lease = content.lease;
    kv.value = detail.value ? content.value : "";
  }
  return kv;
}

}  // namespace skerry::kv
