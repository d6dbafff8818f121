#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>

#include "kv/revisions/key_reader.h"

namespace skerry::kv {

// Tells which changes are in a key's conflicts, cheaply enough for every read.
//
// To look for conflicts in a typed value is to load all its parts. But only another node's write
// can bring one, so a value that was found to have none is not looked at again until such a write
// comes.
class ConflictFinder {
 public:
  explicit ConflictFinder(const KeyReader& reader) : reader_(&reader) {}

  // Sorted. `snapshot` is of all the changes before some position.
  Hashes changes_in_conflict(const crdt::Snapshot& snapshot, crdt::KeyId key, bool may_be_typed);
  std::size_t memory() const { return clear_.size() * 2 * sizeof(Clear); }

 private:
  // The key had no conflict from the change at `since` up to the op `until`.
  struct Clear {
    crdt::Position since;
    crdt::OpIndex until;
  };

  bool is_written_only_here(crdt::KeyId any, crdt::OpIndex from) const;

  const KeyReader* reader_;
  boost::unordered_flat_map<crdt::KeyId, Clear> clear_;
};

}  // namespace skerry::kv
