#pragma once

#include <cstdint>
#include <string_view>

#include "kv/commit/checkpoint.h"
#include "kv/space/policy.h"

namespace skerry::kv {

class Compactor;
class Waits;

// All that a store offers to whoever keeps it on disk.
class StorageInterface {
 public:
  StorageInterface(Replica& replica, Compactor& compactor, Waits& waits);

  // Take a record, append it to the persister on any thread, and report back. One is under way at a
  // time. Its writes are answered, and shown to reads, watches and peers, from end_flush().
  bool can_flush() const;
  std::string_view begin_flush();
  void end_flush(bool durable);
  // A write is under way in steps. Until the store says that it has something unsaved, there is
  // nothing to flush, and no checkpoint may begin.
  bool is_flush_withheld() const;
  // A record was not durable. The store refuses writes from then on, and goes on serving reads.
  bool failed() const;

  // The store as it is in memory. Ask when all of that is in records that have been taken.
  CheckpointRecords begin_checkpoint();
  // The last that was begun came to nothing.
  void abandon_checkpoint();
  // The cut is moving, so a later checkpoint would be smaller.
  bool is_cutting() const;
  // No checkpoint may begin while a state merge is partly in the log.
  bool is_merging() const;

  // Asks the space policy. The store goes by its plan until the next, and the owner checkpoints.
  // Call it about ten times a second, and after a flush that leaves the store needing a plan.
  SpacePlan plan(const SpaceLimits& limits, const DiskFacts& disk);
  bool needs_plan() const;
  StoreFacts facts() const;

 private:
  // How the document stood when a checkpoint began.
  struct Mark {
    std::uint64_t weight;
    crdt::Position cut;
  };

  Mark mark() const;

  Replica* replica_;
  Compactor* compactor_;
  Waits* waits_;
  Mark latest_;
  Mark previous_;
};

}  // namespace skerry::kv
