#pragma once

#include <cstdint>
#include <string_view>

#include "kv/commit/checkpoint.h"

namespace skerry::kv {

class Compactor;
class Waits;

// All that a store offers to whoever keeps it on disk.
class StorageInterface {
 public:
  StorageInterface(Replica& replica, const Compactor& compactor, Waits& waits)
      : replica_(&replica), compactor_(&compactor), waits_(&waits) {}

  // Take a record, append it to the persister on any thread, and report back. One is under way at a
  // time. Its writes are answered, and shown to reads, watches and peers, from end_flush().
  bool can_flush() const;
  std::string_view begin_flush();
  void end_flush(bool durable);
  // A record was not durable. The store refuses writes from then on, and goes on serving reads.
  bool failed() const;

  // The store as it is in memory. Ask when all of that is in records that have been taken.
  CheckpointRecords begin_checkpoint();
  // About the bytes that a checkpoint would take.
  std::uint64_t weight() const;
  // The cut is moving, so a later checkpoint would be smaller.
  bool is_cutting() const;

  // While it is full, the store refuses what needs room.
  bool full() const;
  void set_full(bool full);
  // While a record waits for room, the store takes nothing from peers, and tells them so.
  void set_stalled(bool stalled);

 private:
  Replica* replica_;
  const Compactor* compactor_;
  Waits* waits_;
};

}  // namespace skerry::kv
