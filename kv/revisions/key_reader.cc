#include "kv/revisions/key_reader.h"

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "kv/kubernetes/merge.h"
#include "kv/revisions/model.h"

namespace skerry::kv {

void KeyReader::scan(const KeyRange& range, const std::function<bool(crdt::KeyId)>& visit,
                     crdt::Direction direction, crdt::Keys which) const {
  const crdt::Registers& registers = document_->registers();
  const auto visit_shown = [&](crdt::KeyId key) {
    return names_.is_hidden(registers[key].key()) || visit(key);
  };
  if (direction == crdt::Direction::kUp) {
    registers.scan(KeyNames::registers_of(range), std::ref(visit_shown), which);
  } else {
    registers.scan_down(KeyNames::registers_of(range), std::ref(visit_shown), which);
  }
}

StoredWrite KeyReader::decode(std::string_view stored, Revision limit) const {
  return model_->decode(stored, limit);
}

std::optional<KeyReader::Winner> KeyReader::winner(const crdt::Snapshot& snapshot,
                                                   crdt::KeyId key) const {
  crdt::Snapshot::Ops ops = snapshot.live_ops(key);
  while (!ops.empty()) {
    const crdt::OpIndex best = model_->winner(key, ops);
    const StoredWrite write = write_at(key, best);
    if (write.content.births.empty()) [[likely]] {
      return Winner{best, write};
    }
    // To look at the mark may have moved the bytes.
    if (!is_void(snapshot, key, write.content)) {
      return Winner{best, write_at(key, best)};
    }
    ops.erase(std::ranges::find(ops, best));
  }
  return std::nullopt;
}

std::vector<std::string> KeyReader::roots(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                          crdt::OpIndex put) const {
  const Content own = write_at(key, put).content;
  const std::string type(own.type);
  std::vector<std::string> roots{std::string(own.value)};
  for (const crdt::OpIndex op : snapshot.live_ops(key)) {
    if (const Content rival = write_at(key, op).content; op != put && rival.type == type) {
      roots.emplace_back(rival.value);
    }
  }
  return roots;
}

std::string KeyReader::render(const crdt::Snapshot& snapshot, crdt::KeyId key,
                              const PartTree& parts, bool keep) const {
  constexpr std::size_t kEffortPerByte = 32;
  std::string text = text_of(snapshot, key, parts, keep);
  effort_ += kEffortPerByte * text.size();
  return text;
}

std::string KeyReader::text_of(const crdt::Snapshot& snapshot, crdt::KeyId key,
                               const PartTree& parts, bool keep) const {
  const Winner put = winner(snapshot, key).value_or(Winner());
  const ValueType* const type = types_->named(put.write.content.type);
  const std::uint64_t schema = put.write.content.schema;
  const std::vector<std::string> outermost = roots(snapshot, key, put.op);
  const Part root = Part::outermost(parts, outermost);
  if (type == nullptr || type == &types_->json()) {
    return root.json(keep);
  }
  if (type == &types_->kubernetes()) {
    return kubernetes::Merged::of(root).text;
  }
  Node value = root.value();
  if (schema < type->schema()) {
    type->migrate(value, static_cast<std::uint32_t>(schema));
  }
  return type->render(value);
}

std::string KeyReader::render(const crdt::Snapshot& snapshot, crdt::KeyId key) const {
  std::optional<std::string> text = sole_text(snapshot, key);
  return text ? std::move(*text) : render(snapshot, key, parts(snapshot, key));
}

std::optional<std::string> KeyReader::sole_text(const crdt::Snapshot& snapshot,
                                                crdt::KeyId key) const {
  const Content root = winner(snapshot, key).value_or(Winner()).write.content;
  if (!types_->is_kubernetes(root.type)) {
    return std::nullopt;
  }
  const Births births = PartPut::read(root.value).births;
  const std::optional<crdt::KeyId> texts = document_->registers().find(text_register(key_of(key)));
  const crdt::Snapshot::Ops live = texts ? snapshot.live_ops(*texts) : crdt::Snapshot::Ops();
  if (!texts || live.size() != 1) {
    return std::nullopt;
  }
  const PartPut text = PartPut::read(document_->value_of(*texts, live.front()));
  return text.under.has_any(births) ? std::optional(std::string(text.json)) : std::nullopt;
}

std::optional<KeyValue> KeyReader::read(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                        Detail detail) const {
  bool is_typed = false;
  std::optional<KeyValue> kv = read_but_parts(snapshot, key, detail, is_typed);
  if (kv && is_typed && !detail.hashes) {
    add_edits(snapshot, false, *kv);
  }
  if (kv && is_typed && detail.value) {
    kv->value = render(snapshot, key);
  }
  return kv;
}

std::optional<KeyValue> KeyReader::read_but_parts(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                                  Detail detail, bool& is_typed) const {
  const std::optional<Winner> root = winner(snapshot, key);
  if (!root || root->write.content.tombstone) {
    return std::nullopt;
  }
  const StoredWrite& write = root->write;
  KeyValue kv{std::string(key_of(key)), {}, write.create_revision, write.revision, write.version,
              write.content.lease};
  if (detail.hashes) {
    kv.mod_hash = document_->change_of(key, root->op).hash;
  }
  is_typed = write.content.typed();
  if (is_typed && detail.hashes) {
    add_edits(snapshot, true, kv);
  } else if (!is_typed && detail.value) {
    kv.value = write.content.value;
  }
  return kv;
}

void KeyReader::add_edits(const crdt::Snapshot& snapshot, bool with_hash, KeyValue& kv) const {
  const std::optional<crdt::KeyId> edits = document_->registers().find(parts_prefix(kv.key));
  if (!edits) {
    return;
  }
  crdt::Hash folded;
  for (const crdt::OpIndex op : snapshot.live_ops(*edits)) {
    if (const StoredWrite edit = write_at(*edits, op); edit.revision > kv.mod_revision) {
      kv.mod_revision = edit.revision;
      kv.version = edit.version;
    }
    folded ^= document_->change_of(*edits, op).hash;
  }
  if (with_hash && folded != crdt::Hash{}) {
    kv.mod_hash = folded;
  }
}

}  // namespace skerry::kv
