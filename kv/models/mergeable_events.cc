// How the mergeable model reads registers, and makes events of changes.

#include <algorithm>
#include <set>

#include "kv/models/mergeable.h"

namespace skerry::kv {
namespace {

crdt::Uint48 counted(std::int64_t number) { return static_cast<std::uint64_t>(number); }

}  // namespace

StoredWrite Mergeable::decode(std::string_view stored, Revision limit) const {
  ByteReader in(stored);
  StoredWrite write = StoredWrite::read(in);
  while (!in.empty() && write.revision < limit) {
    write = StoredWrite::read(in);
  }
  return write;
}

crdt::OpIndex Mergeable::winner(crdt::KeyId key, const crdt::Snapshot::Ops& live) const {
  if (live.size() == 1) {
    return live.front();
  }
  std::optional<KeyReader::Winner> best;
  std::optional<KeyReader::Winner> survivor;
  for (const crdt::OpIndex op : live) {
    const StoredWrite write = reader().write_at(key, op);
    if (!best || write.revision > best->write.revision) {
      best = {op, write};
    }
    if (write.content.outlives_deletes &&
        (!survivor || write.revision > survivor->write.revision)) {
      survivor = {op, write};
    }
  }
  const auto is_deleted = [](const Content& content) {
    return content.tombstone && !content.by_store;
  };
  return (best && survivor && is_deleted(best->write.content) ? survivor : best)
      .value_or(KeyReader::Winner())
      .op;
}

void Mergeable::record(Effects effects, Source source) {
  record_writes(effects);
  std::set<crdt::KeyId> settled;
  for (const crdt::Observer::Effect& effect : effects) {
    if (&effect != effects.data() &&
        are_parts_of_one_key(document_->registers(), (&effect - 1)->key, effect.key)) {
      continue;
    }
    follow_register(effect.key);
    const std::optional<crdt::KeyId> key = revisions_.note_write(effect.key);
    if (key && (!revisions_.has_seen_parts() || settled.insert(*key).second)) {
      if (*key != effect.key) {
        follow_register(*key);
      }
      settle(*key, effect.op);
    }
  }
  // The shared line of revisions now has gaps, which must not be read as the past.
  if (source != Source::kChange) {
    revisions_.compact(revisions_.latest().revision);
  }
}

// Keeps up with the store's revision, and with which keys are tombstones.
void Mergeable::follow_register(crdt::KeyId key) {
  const crdt::Registers& registers = document_->registers();
  const std::string_view name = registers[key].key();
  if (tag_of(name) == tag::kRevision) {
    for (const crdt::OpIndex op : document_->present().live_ops(key)) {
      const std::uint64_t revision = word_at(document_->value_of(key, op), 0);
      revisions_.advance(static_cast<Revision>(std::min(revision, StoredWrite::kMaxNumber)));
    }
  } else if (tag_of(name) == tag::kKey && !reader().names().is_hidden(name)) {
    const auto winner = reader().winner(document_->present(), key);
    set_member(tombstones_, registers, key,
               winner ? winner->write.content.tombstone : registers[key].live());
  }
}

// The plain writes of each put, in order of revision, whether they win or not. Where revisions
// alone do not decide, settle() does.
void Mergeable::record_writes(Effects effects) {
  std::vector<Event> fresh;
  for (const auto& [key, op, new_winner] : effects) {
    const std::string_view name = document_->registers()[key].key();
    if (tag_of(name) != tag::kKey || !document_->op_log().link(op).is_put ||
        reader().names().is_hidden(name)) {
      continue;
    }
    const auto winner = document_->registers().losers(key).empty()
                            ? std::nullopt
                            : reader().winner(document_->present(), key);
    const bool is_outlived = winner && winner->op != op && winner->write.content.outlives_deletes;
    for (ByteReader in(document_->value_of(key, op)); !in.empty();) {
      const auto [revision, created, version, content] = StoredWrite::read(in);
      if (!content.typed() && content.births.empty() && !is_outlived && revision > 0) {
        fresh.push_back({key, 0, counted(revision), counted(created),
                         counted(content.tombstone ? 0 : std::max<std::int64_t>(version, 1)), op,
                         true, content.lease != 0});
      }
    }
  }
  std::ranges::stable_sort(fresh, {}, &Event::at);
  for (const Event& event : fresh) {
    revisions_.insert(event, [&](const Event& other) { return outranks(other, event); });
    note_reached();
  }
}

std::optional<KeyReader::Winner> Mergeable::write_shown_by(const Event& event) const {
  return event.op_has_value ? KeyReader::Winner{event.op, {}}
                            : reader().winner(revisions_.snapshot_of(event), event.key);
}

bool Mergeable::outranks(const Event& a, const Event& b) const {
  if (a.revision != b.revision) {
    return a.revision > b.revision;
  }
  const auto stamp_of = [&](const Event& event) {
    const std::optional<KeyReader::Winner> shown = write_shown_by(event);
    return shown ? document_->change_of(event.key, shown->op).stamp : crdt::Stamp();
  };
  return stamp_of(a) > stamp_of(b);
}

// The live puts decide what a key is now. Where its latest event says otherwise, because the value
// is typed or a higher revision has been forgotten, another goes on top.
void Mergeable::settle(crdt::KeyId key, crdt::OpIndex op) {
  const crdt::Snapshot now = document_->present();
  const Event* top = revisions_.top(key);
  const bool existed = top != nullptr && !top->is_delete();
  const std::optional<KeyReader::Winner> winner = reader().winner(now, key);
  if (!winner || winner->write.content.tombstone) {
    if (existed) {
      revisions_.push({key, 0, counted(revisions_.latest().revision), 0, 0, op});
      note_reached();
    }
    return;
  }
  if (existed && !winner->write.content.typed()) {
    if (const auto shown = write_shown_by(*top); shown && shown->op == winner->op) {
      return;
    }
  }
  const KeyValue kv = reader().read(now, key, {.value = false}).value_or(KeyValue());
  revisions_.push({key, 0, counted(std::max<Revision>(kv.mod_revision, 1)),
                   counted(kv.create_revision), counted(std::max<std::int64_t>(kv.version, 1)), op,
                   false, kv.lease != 0});
  note_reached();
}

void Mergeable::note_reached() {
  if (reached_.size() < revisions_.size()) {
    reached_.push_back(counted(revisions_.latest().revision));
  }
}

std::int64_t Mergeable::surplus(const KeyRange& range, RevisionHorizon horizon) const {
  auto surplus = static_cast<std::int64_t>(
      tombstones_.count_live(document_->registers().slots(), KeyNames::registers_of(range)));
  std::set<crdt::KeyId> altered;
  for (std::size_t index = revisions_.first_past(horizon); index < revisions_.size(); ++index) {
    if (const crdt::KeyId key = revisions_[index].key;
        range.contains(reader().key_of(key)) && altered.insert(key).second) {
      surplus += (revisions_.find(key, revisions_.latest()) != nullptr ? 1 : 0) -
                 (revisions_.find(key, horizon) != nullptr ? 1 : 0);
    }
  }
  return surplus;
}

const Event* Mergeable::creation_of(const Event& event) const {
  return revisions_.first_of_life(event);
}

void Mergeable::scan_old_tombstones(const std::function<bool(crdt::KeyId)>& visit) const {
  const crdt::Registers& registers = document_->registers();
  tombstones_.scan(registers.slots(), "", [&](crdt::KeyId key) {
    return registers[key].newest() >= document_->op_log().first() || visit(key);
  });
}

}  // namespace skerry::kv
