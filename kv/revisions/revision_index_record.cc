// How the index grows.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "kv/format/lease_registers.h"
#include "kv/revisions/revision_index.h"

namespace skerry::kv {

void set_member(crdt::KeyTree& set, const crdt::Registers& registers, crdt::KeyId key,
                bool member) {
  if (member) {
    set.update(registers.slots(), key, true);
  } else if (set.contains(registers.slots(), key)) {
    set.update(registers.slots(), key, false);
    set.erase(registers.slots(), key);
  }
}

bool are_parts_of_one_key(const crdt::Registers& registers, crdt::KeyId a, crdt::KeyId b) {
  return tag_of(registers[a].key()) == tag::kPart && tag_of(registers[b].key()) == tag::kPart &&
         key_owning(registers[a].key()) == key_owning(registers[b].key());
}

std::optional<crdt::KeyId> RevisionIndex::note_write(crdt::KeyId written) {
  const std::string_view name = document().registers()[written].key();
  if (tag_of(name) == tag::kKey && !reader_.names().is_hidden(name)) [[likely]] {
    return written;
  }
  note_register(written);
  if (tag_of(name) != tag::kPart) {
    if (const auto copied = has_seen_parts_ ? key_copied_in(name) : std::nullopt;
        copied && document().get(mark_register(*copied))) {
      orphaned_parts_.emplace(*copied);
    }
    return std::nullopt;
  }
  const std::string_view owner = key_owning(name);
  const std::optional<crdt::KeyId> key = reader_.find(owner);
  const auto winner = key ? reader_.winner(document().present(), *key) : std::nullopt;
  if (winner && winner->write.content.has_parts()) {
    return key;
  }
  orphaned_parts_.emplace(owner);
  // The mark has gone, and left the key's puts void.
  return key && !winner && document().registers()[*key].live() ? key : std::nullopt;
}

void RevisionIndex::note_register(crdt::KeyId key) {
  const crdt::Slot& slot = document().registers()[key];
  has_seen_parts_ |= tag_of(slot.key()) == tag::kPart;
  if (tag_of(slot.key()) == tag::kKey && reader_.names().is_hidden(slot.key())) {
    set_member(hidden_, document().registers(), key, slot.live());
  }
}

void RevisionIndex::push(Event event) {
  texts_.outdate(event.key);
  if (!event.op_has_value) {
    descents_.erase(event.key);
  }
  link(event, size(), newest(event.key));
  events_.push_back(event);
  newest_.ensure(event.key) = size();
  advance(event.at());
}

// It is made in place: copying it through push() took a tenth of a put in a batch.
[[gnu::flatten]] void RevisionIndex::push_plain_put(crdt::KeyId key, crdt::OpIndex op) {
  const std::size_t last = newest(key);
  const Event* const previous = event_or_cut(key, last);
  const bool existed = previous != nullptr && !previous->is_delete();
  const auto revision = static_cast<std::uint64_t>(latest_ + 1);
  texts_.outdate(key);
  Event& event = events_.add();
  event.key = key;
  link(event, size() - 1, last);
  event.revision.set(revision);
  event.create_revision.set(existed ? std::uint64_t{previous->create_revision} : revision);
  event.version.set(existed ? previous->version + 1 : 1);
  event.op.set(op);
  event.op_has_value = true;
  event.leased = event.superseded = false;
  newest_.ensure(key) = size();
  advance(latest_ + 1);
}

[[gnu::flatten]] void RevisionIndex::push_all(std::span<const Event> events) {
  descents_.clear();
  for (const Event& event : events) {
    __builtin_prefetch(&newest_.ensure(event.key), 1);
    events_.push_back(event);
  }
  for (std::size_t index = size() - events.size(); index < size(); ++index) {
    Event& event = events_[index];
    texts_.outdate(event.key);
    link(event, index, newest(event.key));
    newest_[event.key] = index + 1;
    advance(event.at());
  }
}

void RevisionIndex::insert(Event event, const std::function<bool(const Event&)>& outranks) {
  constexpr std::size_t kFar = 32;
  auto kept_descent = descents_.extract(event.key);
  std::vector<std::size_t> descent;
  if (kept_descent) {
    descent = std::move(kept_descent.mapped());
  }
  while (!descent.empty() && !outranks(events_[descent.back()])) {
    descent.pop_back();
  }
  bool is_in_order = true;
  std::size_t below = descent.empty() ? newest(event.key) : earlier(descent.back());
  for (; below != kCut && outranks(events_[below]); below = earlier(below)) {
    is_in_order &= events_[below].op_has_value;
    descent.push_back(below);
  }
  const std::size_t above = descent.empty() ? kCut : descent.back();
  if (is_in_order && descent.size() > kFar) {
    descents_.emplace(event.key, std::move(descent));
  }
  if (const Event* kept = below == kCut ? at_cut(event.key) : nullptr;
      kept != nullptr && outranks(*kept)) {
    return;
  }
  if (above == kCut) {
    push(event);
    return;
  }
  lives_.erase(event.key);
  event.superseded = true;
  link(event, size(), below);
  link(events_[above], above, size());
  events_.push_back(event);
}

void RevisionIndex::renumber(Revision first) {
  const Revision step = first - first_;
  const auto move_up = [step](Event& event) {
    for (crdt::Uint48* revision : {&event.revision, &event.create_revision}) {
      *revision = *revision == 0 ? 0 : *revision + static_cast<std::uint64_t>(step);
    }
  };
  for (std::size_t index = first_event_; index < size(); ++index) {
    move_up(events_[index]);
  }
  for (std::size_t key = 0; key < at_cut_.size(); ++key) {
    move_up(at_cut_[key].event);
  }
  compacted_ += compacted_ < first_ ? 0 : step;
  latest_ += step;
  cut_revision_ += step;
  first_ = first;
}

void RevisionIndex::link(Event& event, std::size_t index, std::size_t to) {
  const auto distance = static_cast<std::int32_t>(
      to == kCut ? 0 : crdt::rows_back(std::max(index, to), std::min(index, to)));
  event.back = to < index ? distance : -distance;
}

}  // namespace skerry::kv
