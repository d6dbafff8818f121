#include "kv/revisions/key_reader.h"

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace skerry::kv {

void Reader::scan(const KeyRange& range, const std::function<bool(crdt::KeyId)>& visit) const {
  const crdt::Registers& registers = document_->registers();
  registers.scan(Names::registers_of(range), [&](crdt::KeyId key) {
    return names_.is_hidden(registers[key].key()) || visit(key);
  });
}

std::optional<Reader::Root> Reader::root(const crdt::Snapshot& snapshot, crdt::KeyId key) const {
  const crdt::Snapshot::Ops ops = snapshot.live_ops(key);
  if (ops.empty()) {
    return std::nullopt;
  }
  crdt::OpIndex winner = ops.front();
  if (model_ == Model::kMergeable) {
    winner = *std::ranges::max_element(ops, {},
                                       [&](crdt::OpIndex op) { return edition(key, op).revision; });
  }
  return Root{winner, edition(key, winner)};
}

Part Reader::tree(const crdt::Snapshot& snapshot, crdt::KeyId key, const Root& root) const {
  std::vector<std::string> roots{std::string(root.edition.content.value)};
  for (const crdt::OpIndex op : snapshot.live_ops(key)) {
    if (const Content rival = edition(key, op).content; op != root.op && rival.typed()) {
      roots.emplace_back(rival.value);
    }
  }
  return read_tree(snapshot, key_of(key), roots);
}

std::optional<KeyValue> Reader::read(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                     Detail detail) const {
  const std::optional<Root> winner = root(snapshot, key);
  if (!winner || winner->edition.content.tombstone) {
    return std::nullopt;
  }
  const Edition& edition = winner->edition;
  KeyValue kv{std::string(key_of(key)), {},
              edition.create_revision,  edition.revision,
              edition.version,          edition.content.lease};
  if (detail.hashes) {
    kv.mod_hash = document_->change_of(key, winner->op).hash;
  }
  if (!edition.content.typed()) {
    kv.value = detail.value ? edition.content.value : "";
    return kv;
  }

  if (detail.value) {
    const ValueType* const type = types_->named(edition.content.type);
    const std::uint64_t schema = edition.content.schema;
    Node value = tree(snapshot, key, *winner).value();
    if (type != nullptr && schema < type->schema()) {
      type->migrate(value, static_cast<std::uint32_t>(schema));
    }
    kv.value = type != nullptr ? type->render(value) : value.to_json();
  }
  add_touches(snapshot, detail.hashes, kv);
  return kv;
}

void Reader::add_touches(const crdt::Snapshot& snapshot, bool with_hash, KeyValue& kv) const {
  const std::optional<crdt::KeyId> touch = document_->registers().find(parts_prefix(kv.key));
  if (!touch) {
    return;
  }
  crdt::Hash folded;
  for (const crdt::OpIndex op : snapshot.live_ops(*touch)) {
    if (const Edition edit = edition(*touch, op); edit.revision > kv.mod_revision) {
      kv.mod_revision = edit.revision;
      kv.version = edit.version;
    }
    folded ^= document_->change_of(*touch, op).hash;
  }
  if (with_hash && folded != crdt::Hash{}) {
    kv.mod_hash = folded;
  }
}

}  // namespace skerry::kv
