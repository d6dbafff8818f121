#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/format/content.h"
#include "kv/format/names.h"
#include "kv/typed/parts.h"
#include "kv/typed/type_registry.h"

namespace skerry::kv {

class Model;

// What a key is in a snapshot of the document: which put wins, and what its parts add up to. It
// knows nothing of the order in which this node met them. Keys are numbers of registers in
// tag::kKey.
class KeyReader {
 public:
  struct Winner {
    crdt::OpIndex op;
    StoredWrite write;  // Its bytes are valid until the log is next read.
  };

  KeyReader(const crdt::Document& document, const Model& model, KeyNames names,
            const TypeRegistry& types)
      : document_(&document), model_(&model), names_(std::move(names)), types_(&types) {}

  const crdt::Document& document() const { return *document_; }

  const KeyNames& names() const { return names_; }
  const TypeRegistry& types() const { return *types_; }

  std::optional<crdt::KeyId> find(std::string_view key) const {
    return document_->registers().find(names_.register_of(key));
  }
  // The register that every write of a typed value puts, if the key has one.
  std::optional<crdt::KeyId> find_edits(crdt::KeyId key) const {
    return document_->registers().find(parts_prefix(key_of(key)));
  }
  std::string_view key_of(crdt::KeyId key) const {
    return KeyNames::key_of(document_->registers()[key].key());
  }
  // Visits in order every key that the document remembers, until `visit` returns false.
  void scan(const KeyRange& range, const std::function<bool(crdt::KeyId)>& visit,
            crdt::Direction direction = crdt::Direction::kUp,
            crdt::Keys which = crdt::Keys::kAll) const;
  // Grows with costly reads, such as of typed values, by the bytes that would cost as much to copy.
  std::uint64_t effort() const { return effort_; }
  void add_effort(std::uint64_t bytes) const { effort_ += bytes; }

  // What a put leaves its key as, at revision `limit`.
  StoredWrite decode(std::string_view stored, Revision limit = StoredWrite::kMaxNumber) const;
  StoredWrite write_at(crdt::KeyId key, crdt::OpIndex op) const {
    return decode(document_->value_of(key, op));
  }
  // Whether it is an edit of a value that has been deleted, where the delete wins.
  bool is_void(const crdt::Snapshot& snapshot, crdt::KeyId key, const Content& content) const {
    const Births births = births_in_mark(content.births);
    return !births.empty() && !births.has_any(marked_births(snapshot, key_of(key)));
  }
  // The winning put, which may be a tombstone. None if all are void.
  std::optional<Winner> winner(const crdt::Snapshot& snapshot, crdt::KeyId key) const;
  // Revisions and the version are set only if the model stores them, and the create hash never.
  std::optional<KeyValue> read(const crdt::Snapshot& snapshot, crdt::KeyId key,
                               Detail detail) const;
  // The same, but it leaves the bytes and the numbers of a typed value to the caller.
  std::optional<KeyValue> read_but_parts(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                         Detail detail, bool& is_typed) const;

  PartTree parts(const crdt::Snapshot& snapshot, crdt::KeyId key) const {
    return PartTree::load(snapshot, parts_prefix(key_of(key)));
  }
  // The outermost parts of `put`, which is typed, and then of its rivals of that type.
  std::vector<std::string> roots(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                 crdt::OpIndex put) const;
  // The key's winner is typed, and `parts` are those of the snapshot. See Part::json() for `keep`.
  std::string render(const crdt::Snapshot& snapshot, crdt::KeyId key, const PartTree& parts,
                     bool keep = false) const;
  std::string render(const crdt::Snapshot& snapshot, crdt::KeyId key) const;
  // The bytes of a Kubernetes object whose last put has no rival, which needs none of its parts.
  std::optional<std::string> sole_text(const crdt::Snapshot& snapshot, crdt::KeyId key) const;

 private:
  std::string text_of(const crdt::Snapshot& snapshot, crdt::KeyId key, const PartTree& parts,
                      bool keep) const;
  void add_edits(const crdt::Snapshot& snapshot, bool with_hash, KeyValue& kv) const;

  const crdt::Document* document_;
  const Model* model_;
  KeyNames names_;
  const TypeRegistry* types_;
  mutable std::uint64_t effort_ = 0;
};

}  // namespace skerry::kv
