#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kv/api/records.h"
#include "kv/revisions/key_reader.h"

namespace skerry::kv {

// What concurrent writes of one key disagree about.
struct KeyConflicts {
  // Those that made the writes, sorted.
  Hashes changes() const;

  // For the key and each part of its value: the write that wins, and then those that it hides.
  // Authors are left to the caller.
  std::vector<Write> writes;
  // The registers of the parts that have rivals, listed or not, each with a put that would replace
  // those by what it reads as.
  std::vector<std::pair<crdt::KeyId, std::string>> contested_parts{};
};

// `snapshot` is of all the changes before some position.
KeyConflicts conflicts_of(const KeyReader& reader, const crdt::Snapshot& snapshot, crdt::KeyId key);

// The key's present value, which is typed, as it would be if `change` had won each part in which it
// lost. None if that cannot be, as when it edited a part that has been removed.
std::optional<std::string> value_preferring(const KeyReader& reader, crdt::KeyId key,
                                            const crdt::Hash& change);

}  // namespace skerry::kv
