#include "kv/history.h"

#include <algorithm>
#include <ranges>

#include "kv/layout.h"

namespace skerry::kv {

History::History(const crdt::Document& document, Revision first)
    : document_(&document), first_(first), latest_(first) {}

void History::record(std::span<const crdt::Observer::Effect> effects) {
  const Revision next = latest_ + 1;
  const auto revision = static_cast<std::uint64_t>(next);
  for (const auto& [key, winner] : effects) {
    if (!layout::is_user_key(document_->registers()[key].key())) {
      continue;
    }
    while (newest_.size() <= key) {
      newest_.push_back(0);
    }
    Event event{key, 0, revision, 0, 0, winner};
    const Event* previous = nullptr;
    if (const std::uint64_t newest = newest_[key]; newest != 0) {
      event.back = crdt::rows_back(size(), newest - 1);
      previous = &events_[newest - 1];
    }
    if (winner != crdt::kNoOp) {
      const bool existed = previous != nullptr && !previous->is_delete();
      event.create_revision = existed ? previous->create_revision : event.revision;
      event.version = existed ? previous->version + 1 : 1;
    }
    events_.push_back(event);
    newest_[key] = size();
    latest_ = next;
  }
}

std::optional<Refusal> History::refuse(Revision revision, Revision now) const {
  // Further ahead than this, in the span that clusters use, a revision must be another node's.
  constexpr Revision kNearFuture = 10'000'000;
  // Revision 1 is the empty store on every node, so it cannot be misread.
  if ((revision == 1 ? first_ : revision) < oldest()) {
    return Refusal::kCompacted;
  }
  if (revision <= now) {
    return std::nullopt;
  }
  const bool foreign = revision >= kLeastClusterRevision && revision < kRevisionCeiling &&
                       revision > now + kNearFuture;
  return foreign ? Refusal::kCompacted : Refusal::kFutureRevision;
}

const History::Event* History::at_revision(crdt::KeyId key, Revision revision) const {
  if (key >= newest_.size() || newest_[key] == 0) {
    return nullptr;
  }
  for (std::size_t index = newest_[key] - 1;;) {
    const Event& event = events_[index];
    if (event.at() <= revision) {
      return event.is_delete() ? nullptr : &event;
    }
    if (event.back == 0) {
      return nullptr;
    }
    index -= event.back;
  }
}

void History::scan(const KeyRange& range, Revision revision,
                   const std::function<bool(const Event&)>& visit) const {
  document_->registers().scan(layout::registers_of(range), [&](crdt::KeyId key) {
    const Event* event = at_revision(key, revision);
    return event == nullptr || visit(*event);
  });
}

const History::Event* History::find(std::string_view key, Revision revision) const {
  const std::optional<crdt::KeyId> id = document_->registers().find(layout::register_of(key));
  return id ? at_revision(*id, revision) : nullptr;
}

std::int64_t History::count(const KeyRange& range, Revision revision) const {
  auto count = static_cast<std::int64_t>(document_->count(layout::registers_of(range)));
  for (std::size_t index = first_from(revision + 1); index < size(); ++index) {
    // Versions 0 and 1 are a delete and a create: undo them.
    if (const Event& event = events_[index]; event.version <= 1 && range.contains(key(event))) {
      count += event.is_delete() ? 1 : -1;
    }
  }
  return count;
}

std::size_t History::first_from(Revision revision) const {
  // Each revision has at least one event, and most searches are for a recent one.
  const auto at_least = static_cast<std::size_t>(std::max<Revision>(latest_ - revision + 1, 0));
  const std::size_t bound = size() - std::min(size(), at_least);
  if (bound == 0 || events_[bound - 1].at() < revision) {
    return bound;
  }
  const auto indexes = std::views::iota(std::size_t{0}, bound);
  return *std::ranges::partition_point(
      indexes, [&](std::size_t index) { return events_[index].at() < revision; });
}

const History::Event* History::before(std::size_t index) const {
  const Event& event = events_[index];
  return event.version == 1 ? nullptr : &events_[index - event.back];
}

std::string_view History::key(const Event& event) const {
  return layout::key_of(document_->registers()[event.key].key());
}

KeyValue History::read(const Event& event, bool with_value) const {
  KeyValue kv{std::string(key(event)),
              {},
              static_cast<Revision>(event.create_revision),
              event.at(),
              static_cast<std::int64_t>(event.version)};
  if (!event.is_delete()) {
    const layout::Content content = layout::Content::read(document_->value_of(event.key, event.op));
    kv.lease = content.lease;
    if (with_value) {
      kv.value = content.value;
    }
  }
  return kv;
}

}  // namespace skerry::kv
