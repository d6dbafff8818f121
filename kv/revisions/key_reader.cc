#include "kv/revisions/key_reader.h"

#include <cstdint>
#include <string>
#include <vector>

#include "kv/revisions/model.h"

namespace skerry::kv {

void KeyReader::scan(const KeyRange& range, const std::function<bool(crdt::KeyId)>& visit) const {
  const crdt::Registers& registers = document_->registers();
  registers.scan(KeyNames::registers_of(range), [&](crdt::KeyId key) {
    return names_.is_hidden(registers[key].key()) || visit(key);
  });
}

StoredWrite KeyReader::decode(std::string_view stored, Revision limit) const {
  return model_->decode(stored, limit);
}

std::optional<KeyReader::Winner> KeyReader::winner(const crdt::Snapshot& snapshot,
                                                   crdt::KeyId key) const {
  const crdt::Snapshot::Ops ops = snapshot.live_ops(key);
  if (ops.empty()) {
    return std::nullopt;
  }
  const crdt::OpIndex best = model_->winner(key, ops);
  return Winner{best, write_at(key, best)};
}

Part KeyReader::parts(const crdt::Snapshot& snapshot, crdt::KeyId key, const Winner& root) const {
  std::vector<std::string> roots{std::string(root.write.content.value)};
  for (const crdt::OpIndex op : snapshot.live_ops(key)) {
    if (const Content rival = write_at(key, op).content; op != root.op && rival.typed()) {
      roots.emplace_back(rival.value);
    }
  }
  return read_parts(snapshot, key_of(key), roots);
}

std::optional<KeyValue> KeyReader::read(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                        Detail detail) const {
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
  if (!write.content.typed()) {
    kv.value = detail.value ? write.content.value : "";
    return kv;
  }

  if (detail.value) {
    const ValueType* const type = types_->named(write.content.type);
    const std::uint64_t schema = write.content.schema;
    Node value = parts(snapshot, key, *root).value();
    if (type != nullptr && schema < type->schema()) {
      type->migrate(value, static_cast<std::uint32_t>(schema));
    }
    kv.value = type != nullptr ? type->render(value) : value.to_json();
  }
  add_edits(snapshot, detail.hashes, kv);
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
