#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/commit/replica.h"
#include "kv/typed/parts_eraser.h"

namespace skerry::kv {

// The writes of one request, which take effect together or not at all. The model says when they
// become a change.
//
// Only one exists at a time, and it rolls back unless it is committed.
class Edit {
 public:
  // Only a `readable` edit is sure to show its own writes in view(), which costs a copy of each.
  explicit Edit(Replica& replica, bool readable = false);
  Edit(const Edit&) = delete;
  Edit& operator=(const Edit&) = delete;
  ~Edit() { model_->end_edit(); }

  // The store's, as the writes so far would leave it.
  Revision revision() const { return wrote_ ? start_ + 1 : start_; }
  View view() const { return model_->view(); }

  // Compares have let its writes through. They say so, for the node that finds another node to have
  // done the same.
  void set_conditional() { is_conditional_ = true; }

  // A put of a typed value writes only what differs. After this it also replaces the rival puts in
  // the key's own register.
  void set_resolving() { is_resolving_ = true; }

  // `type` is null for plain bytes.
  Verdict put(std::string_view key, std::string_view value, LeaseId lease, const ValueType* type);
  // Puts the key's own register as given. The caller writes a typed value's parts.
  void put_content(std::string_view key, const Content& content);
  // Puts the register that every edit of a typed value puts, and nothing else.
  void put_edit_note(std::string_view key) { registers().put(parts_prefix(key), edit_note(key)); }
  // The key must exist, or have rival puts.
  void erase(std::string_view key, bool by_store = false);
  // The same by an expiry of that lease, which keeps a copy of the key and may be undone.
  void expire(std::string_view key, LeaseId lease);
  // The type that the key's value is stored with: null if it is plain or unknown here.
  const ValueType* stored_type(std::string_view key) const;

  // Erases parts that the key has outlived, as far as this edit has room, and its puts if all are
  // void.
  Erased erase_orphaned_parts(std::string_view key);

  // For registers that are not of keys.
  crdt::Transaction& registers() {
    keys_only_ = false;
    return writes_;
  }

  // Parts of deleted values that do not fit in the change are erased by more changes, which go to
  // the disk in the same record.
  Verdict commit();

 private:
  std::optional<KeyReader::Winner> stored_winner(std::string_view key) const;
  std::string edit_note(std::string_view key) const;
  void put_delete_wins(std::string_view key, std::string_view value, LeaseId lease);
  Verdict put_typed(std::string_view key, std::string_view value, LeaseId lease,
                    const ValueType& type);
  Verdict put_kubernetes(std::string_view key, std::string_view value, LeaseId lease);
  void drop_object_parts(std::string_view key);
  std::optional<Verdict> patch_json(std::string_view key, std::string_view value, LeaseId lease);
  Verdict put_parts(std::string_view key, const Node& value, LeaseId lease, const ValueType& type);
  Verdict count_parts(std::size_t bytes);
  void drop_parts(std::string_view key, Shares shares = Shares::kErase);
  void remember_texts();
  void erase_remaining_parts();

  Replica* replica_;
  Model* model_;
  crdt::Transaction writes_;
  Revision start_;
  std::size_t parts_budget_;  // For erasing.
  std::size_t put_part_bytes_ = 0;
  std::vector<std::string> with_parts_left_;
  std::vector<std::pair<std::string, std::string>> json_texts_;  // That it has put, by key.
  bool wrote_ = false;
  bool is_conditional_ = false;
  bool is_resolving_ = false;
  bool keys_only_ = true;
};

}  // namespace skerry::kv
