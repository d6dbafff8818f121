#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "kv/commit/replica.h"

namespace skerry::kv {

// The writes of one request, which take effect together or not at all. In dismerge they are a
// change. In the mergeable model they join the replica's batch, unless they go beyond plain keys.
//
// Only one exists at a time, and it rolls back unless it is committed.
class Edit {
 public:
  // Only a `readable` edit shows its own writes in view(), which costs a copy of each.
  explicit Edit(Replica& replica, bool readable = false);
  Edit(const Edit&) = delete;
  Edit& operator=(const Edit&) = delete;
  ~Edit();

  // The store's, as the writes so far would leave it.
  Revision revision() const { return wrote_ ? start_ + 1 : start_; }
  View view() const { return {replica_->revisions(), replica_->revisions().latest(), overlay_}; }

  // `type` is null for plain bytes.
  Verdict put(std::string_view key, std::string_view value, LeaseId lease, const ValueType* type);
  // Puts what is there, whole, so that it outlives a concurrent delete.
  Verdict put_again(std::string_view key);
  // The key must exist.
  void erase(std::string_view key);
  // The type that the key's value is stored with: null if it is plain or unknown here.
  const ValueType* stored_type(std::string_view key) const;

  // For registers that are not of keys.
  crdt::Transaction& registers() {
    plain_ = false;
    return writes_;
  }

  Verdict commit();

 private:
  struct Undo {
    Overlay::iterator entry;
    std::optional<std::optional<KeyValue>> kv;  // None if there was no entry.
    std::size_t write_bytes;
  };

  bool batches() const { return overlay_ == &replica_->batch_.keys; }
  std::optional<KeyReader::Winner> stored_winner(std::string_view key) const;
  Verdict put_typed(KeyValue kv, const Node& value, const ValueType& type);
  KeyValue successor(std::string_view key, LeaseId lease) const;
  void write_root(std::string_view key, const Content& content);
  void note(std::string_view key, std::optional<KeyValue> kv, const Content* root);
  void drop_parts(std::string_view key);

  Replica* replica_;
  crdt::Transaction writes_;
  Revision start_;
  Overlay own_;
  Overlay* overlay_ = nullptr;
  std::vector<Undo> undo_;
  std::size_t bytes_ = 0;
  bool wrote_ = false;
  bool plain_ = true;
  bool whole_ = false;  // Typed values are put in all their parts.
};

}  // namespace skerry::kv
