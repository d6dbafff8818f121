// What the index keeps of the events that it lets go of, in memory and in checkpoints.

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>

#include "crdt/base/column.h"
#include "kv/revisions/model.h"

namespace skerry::kv {

bool RevisionIndex::cut(crdt::Position end, std::size_t most) {
  cut_end_ = std::max(cut_end_, round_cut_up(end));
  const auto has_more = [this] {
    return first_event_ < size() && position(first_event_) < cut_end_;
  };
  for (std::size_t done = 0; has_more() && (done < most || reached(first_event_) == cut_revision_);
       ++done, ++first_event_) {
    const Event& event = events_[first_event_];
    cut_revision_ = reached(first_event_);
    if (event.superseded) {
      continue;
    }
    KeyAtCut& kept = at_cut_.ensure(event.key);
    if (event.version == 1 || kept.event.is_delete()) {
      kept.create_hash = cause_of(event);
    }
    kept.event = model_->kept_at_cut(event);
    kept.event.op = crdt::kNoOp;
    kept.event.op_has_value = false;
  }
  events_.drop_before(first_event_);
  descents_.clear();
  lives_.clear();
  model_->on_cut();
  return !has_more();
}

crdt::Position RevisionIndex::round_cut_up(crdt::Position end) const {
  const crdt::Graph::StateMerge* merge = document().graph().state_merge_around(end);
  return merge != nullptr && merge->begin < end ? merge->end : end;
}

crdt::Position RevisionIndex::round_cut_down(crdt::Position end) const {
  const crdt::Graph::StateMerge* merge = document().graph().state_merge_around(end);
  return merge != nullptr ? merge->begin : end;
}

void RevisionIndex::write_summary(ByteWriter& out) const {
  out.varint(static_cast<std::uint64_t>(cut_revision_ - first_));
  out.varint(compacted_ < first_ ? 0 : static_cast<std::uint64_t>(compacted_ - first_ + 1));
}

void RevisionIndex::read_summary(ByteReader& in) {
  const auto offset = [&] {
    return static_cast<Revision>(std::min(in.varint(), StoredWrite::kMaxNumber));
  };
  latest_ = cut_revision_ = first_ + offset();
  const Revision compacted = offset();
  compacted_ = compacted == 0 ? -1 : first_ + compacted - 1;
}

std::string RevisionIndex::note(crdt::KeyId key) const {
  const bool is_key = tag_of(document().registers()[key].key()) == tag::kKey;
  const Event* event = is_key ? at_cut(key) : nullptr;
  if (event == nullptr) {
    return {};
  }
  ByteWriter out;
  out.varint(static_cast<std::uint64_t>(event->at() - first_));
  out.varint(event->version << 1 | (event->leased ? 1U : 0U));
  out.varint(crdt::zigzag(event->revision - event->create_revision));
  // Most often the key's one put created it, and that hash is stored already.
  const auto entries = document().puts_at_cut().of(key);
  if (entries.size() != 1 || entries[0].change.hash != at_cut_[key].create_hash) {
    out.raw(at_cut_[key].create_hash.view());
  }
  return std::string(out.view());
}

void RevisionIndex::restore(crdt::KeyId key, std::string_view note) {
  note_register(key);
  model_->on_restored(key);
  const std::string_view name = document().registers()[key].key();
  // A key comes before its mark, and is void until that has come too.
  if (tag_of(name) == tag::kPart) {
    const std::string_view owner = key_owning(name);
    if (const auto id = name.ends_with('\0') && name == mark_register(owner) ? reader_.find(owner)
                                                                             : std::nullopt) {
      model_->on_restored(*id);
    }
  }
  if (note.empty() || tag_of(name) != tag::kKey || reader_.names().is_hidden(name)) {
    return;
  }
  ByteReader in(note);
  const auto bounded = [](std::uint64_t number) { return number & StoredWrite::kMaxNumber; };
  const std::uint64_t revision = bounded(static_cast<std::uint64_t>(first_) + in.varint());
  const std::uint64_t version = in.varint();
  const std::uint64_t created = bounded(revision - crdt::unzigzag(in.varint()));
  at_cut_.ensure(key) = {
      {key, 0, revision, created, bounded(version >> 1), crdt::kNoOp, false, (version & 1) != 0},
      crdt::Hash::from_bytes(in.rest()).value_or(
          document().puts_at_cut().of(key).front().change.hash)};
}

}  // namespace skerry::kv
