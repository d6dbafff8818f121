#pragma once

#include <deque>
#include <utility>

#include "kv/auth/service.h"
#include "kv/cluster/peer_progress.h"
#include "kv/space/sweeper.h"

namespace skerry::kv {

// Frees history. A compaction only says which revisions clients have given up. The cut follows in
// small steps, and waits for peers, backups and transfers as far as the space policy allows.
class Compactor : Service {
 public:
  Compactor(Replica& replica, AccessControl& access, PeerProgress& peer_progress)
      : Service(replica, access), peer_progress_(&peer_progress) {}

  // From now on, refuses to read before `revision`.
  void compact(const Caller& caller, Revision revision, Then<> then);

  // Compacts as the settings say, works out how far the cut may go, and clears away leftovers.
  void tick();
  // A checkpoint is always waited for, since it is what frees the disk.
  void set_checkpointing(bool checkpointing) { checkpointing_ = checkpointing; }
  // Where the history ends that no client can ask for, as of the last tick.
  crdt::Position given_up() const { return given_up_; }

  bool has_work() const {
    return !replica_->is_merging() &&
           replica_->document().graph().first() < replica_->document().pinned(target_);
  }
  // About a millisecond of it.
  void work();
  // Does it all, however long that takes.
  void finish();

 private:
  void compact_by_itself();
  Revision past_retained_changes() const;
  crdt::Position find_given_up() const;
  crdt::Position first_affordable() const;
  void aim();

  PeerProgress* peer_progress_;
  Sweeper sweeper_{*replica_, *access_};
  crdt::Position given_up_ = 0;
  crdt::Position target_ = 0;
  crdt::OpIndex ops_at_last_step_ = 0;
  bool checkpointing_ = false;
  std::deque<std::pair<Instant, Revision>> samples_;
};

}  // namespace skerry::kv
