#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "kv/revisions/key_reader.h"

namespace skerry::kv {

// Finds the keys on which two nodes have each let a conditional write through, unknown to the
// other: two winners of a lock, or two takers of a job. Nothing can undo that, but an operator
// should know.
//
// Puts are found for as long as both are live. A delete is found only if both writes are still in
// the history of changes.
class DoubleWrites {
 public:
  using Effect = crdt::Observer::Effect;

  // `change` is what a merged change has done, and is empty for a state.
  DoubleWrites(const KeyReader& reader, std::span<const Effect> change);

  // The key, if the merge has brought such a write of it with this effect.
  std::optional<std::string_view> key_of(const Effect& effect) const;

 private:
  bool is_conditional_put(crdt::KeyId name, crdt::OpIndex op) const;
  bool may_be_double_put(const Effect& effect) const;
  bool follows_unseen_delete(crdt::OpIndex op) const;

  const KeyReader* reader_;
  bool is_change_;
  bool deletes_conditionally_;
};

}  // namespace skerry::kv
