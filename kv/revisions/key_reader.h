#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <utility>

#include "kv/format/names.h"
#include "kv/typed/parts.h"
#include "kv/typed/type_registry.h"

namespace skerry::kv {

// What a key is in a snapshot of the document: which put wins, and what its parts add up to. It
// knows nothing of the order in which this node met them. Keys are numbers of registers in
// space::kKey.
class Reader {
 public:
  struct Root {
    crdt::OpIndex op;
    Edition edition;  // Its bytes are valid until the log is next read.
  };

  Reader(const crdt::Document& document, Model model, Names names, const Types& types)
      : document_(&document), model_(model), names_(std::move(names)), types_(&types) {}

  const crdt::Document& document() const { return *document_; }
  Model model() const { return model_; }
  const Names& names() const { return names_; }
  const Types& types() const { return *types_; }

  std::optional<crdt::KeyId> find(std::string_view key) const {
    return document_->registers().find(names_.register_of(key));
  }
  std::string_view key_of(crdt::KeyId key) const {
    return Names::key_of(document_->registers()[key].key());
  }
  // Visits in order every key that the document remembers, until `visit` returns false.
  void scan(const KeyRange& range, const std::function<bool(crdt::KeyId)>& visit) const;

  Edition edition(crdt::KeyId key, crdt::OpIndex op) const {
    return Edition::of(model_, document_->value_of(key, op));
  }
  // The winning put, which may be a tombstone.
  std::optional<Root> root(const crdt::Snapshot& snapshot, crdt::KeyId key) const;
  // Revisions and the version are set only in the mergeable model, and the create hash never.
  std::optional<KeyValue> read(const crdt::Snapshot& snapshot, crdt::KeyId key,
                               Detail detail) const;
  // `root` is the winner, and typed.
  Part tree(const crdt::Snapshot& snapshot, crdt::KeyId key, const Root& root) const;

 private:
  void add_touches(const crdt::Snapshot& snapshot, bool with_hash, KeyValue& kv) const;

  const crdt::Document* document_;
  Model model_;
  Names names_;
  const Types* types_;
};

}  // namespace skerry::kv
