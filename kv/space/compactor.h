#pragma once

#include <deque>
#include <utility>

#include "kv/auth/service.h"
#include "kv/cluster/peer_progress.h"
#include "kv/space/sweeper.h"

namespace skerry::kv {

// Frees history. A compaction only says which revisions clients have given up. The cut follows in
// small steps, as far as that and the needs of peers allow.
class Compactor : Service {
 public:
  Compactor(Replica& replica, AccessControl& access, PeerProgress& peer_progress)
      : Service(replica, access), peer_progress_(&peer_progress) {}

  // From now on, refuses to read before `revision`.
  void compact(const Caller& caller, Revision revision, Then<> then);

  // Compacts as the settings say, works out how far the cut may go, and clears away leftovers.
  void tick();
  bool has_work() const {
    return replica_->document().graph().first() < replica_->document().pinned(target_);
  }
  // About a millisecond of it.
  void work();
  // Does it all, however long that takes.
  void finish();

 private:
  void compact_by_itself();
  void aim();

  PeerProgress* peer_progress_;
  crdt::Position target_ = 0;
  crdt::OpIndex ops_at_last_step_ = 0;
  Sweeper sweeper_{*replica_, *access_};
  std::deque<std::pair<Instant, Revision>> samples_;
};

}  // namespace skerry::kv
