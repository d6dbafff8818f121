#pragma once

#include <cstddef>
#include <optional>

#include "kv/commit/edit.h"

namespace skerry::kv {

// Writes of the store's own that may be more than one change holds. They become as few changes as
// their sizes and the memory allow, and go to the disk in one record. No Edit may be open beside
// it.
class LongEdit {
 public:
  explicit LongEdit(Replica& replica) : replica_(&replica) { replica.close_batch(); }

  // Whether writes of this size can join the change that is under way.
  bool fits(std::size_t bytes) const {
    return bytes_ == 0 || bytes_ + bytes <= replica_->plan().erase_bytes;
  }
  // The edit for writes of this size, which is at most kMaxErasedBytes. It may commit those before.
  Edit& add(std::size_t bytes = 0) {
    make_room(bytes);
    bytes_ += bytes;
    return edit_ ? *edit_ : edit_.emplace(*replica_);
  }
  // So that the next writes, if they come to no more than this, are in one change.
  void make_room(std::size_t bytes) {
    if (!fits(bytes)) {
      commit();
    }
  }
  // More writes may follow. Those that are never committed roll back.
  void commit() {
    check(!edit_ || edit_->commit(), "a long edit is split before it is too large for a change");
    edit_.reset();
    bytes_ = 0;
  }

  // Each of these counts its own size.
  void put(std::string_view name, std::string_view value) {
    add(bytes_to_replace(name) + value.size()).registers().put(name, value);
  }
  void erase(std::string_view name) { add(bytes_to_replace(name)).registers().erase(name); }
  std::size_t bytes_to_replace(std::string_view name) const {
    const crdt::Registers& registers = replica_->document().registers();
    const std::optional<crdt::KeyId> id = registers.find(name);
    return bytes_to_erase(name, id ? registers.losers(*id).size() : 0);
  }
  // Of a key's own register, and of the part that is written with it.
  std::size_t bytes_to_replace_key(std::string_view key) const {
    const RevisionIndex& revisions = replica_->revisions();
    const bool typed = revisions.has_seen_parts() && replica_->document().get(parts_prefix(key));
    return bytes_to_replace(revisions.reader().names().register_of(key)) +
           (typed ? bytes_to_replace(parts_prefix(key)) : 0);
  }

 private:
  Replica* replica_;
  std::optional<Edit> edit_;
  std::size_t bytes_ = 0;
};

}  // namespace skerry::kv
