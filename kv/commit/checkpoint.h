#pragma once

#include <optional>
#include <string>

#include "crdt/saved.h"

namespace skerry::kv {

class Replica;

// The whole store as it is in memory when this is made, as records that a store can be opened from.
// Checkpoints and backups are made of them. It holds off the cut while space allows, and must not
// outlive the replica.
class CheckpointRecords {
 public:
  explicit CheckpointRecords(Replica& replica);

  // About a millisecond of work. None after the last.
  std::optional<std::string> next();
  // The cut has passed it, and there will be no more.
  bool lost() const { return saver_.lost(); }

 private:
  std::string first_record_;
  crdt::Saver saver_;
};

}  // namespace skerry::kv
