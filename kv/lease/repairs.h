#pragma once

#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "kv/lease/endings.h"
#include "kv/lease/key_copy.h"
#include "kv/lease/merge_preview.h"
#include "kv/lease/timers.h"

namespace skerry::kv {

// Undoes another node's expiry of a lease that is kept here.
//
// Keys that are here are put again before the merge. Those puts are concurrent with the expiry's
// deletes, so they outlive them, and no watcher here sees a delete. Other keys come from the
// expiry's copies, after the merge. All of it reaches the disk with the merge, or none does.
class Repairs {
 public:
  // All four must outlive it.
  Repairs(Replica& replica, const LeaseTimers& timers, const AttachedKeys& keys,
          const Endings& endings);

  void before_merge(const crdt::Change& change);
  void before_merge(const crdt::StateDiff& diff);
  // One of the lease's registers has changed.
  void follow(LeaseId id);
  // Of the leases that have changed, restores the keys of those that this node keeps. Call it after
  // each merge, and on becoming a keeper.
  void restore_kept();
  // Puts the absent keys that have copies, and erases all that the expiry left.
  void restore(LeaseId id);

  void on_conflict(crdt::KeyId key);
  // Puts again what clients wrote, where a concurrent write of the store's has won over it.
  void reinstate_displaced();

 private:
  bool matters(std::string_view name) const;
  void prepare_for(const MergePreview& merge, bool is_expiry);
  void decide_lease(LeaseId id, const MergePreview& merge, bool is_expiry);
  bool stays_kept(LeaseId id, const MergePreview& merge) const;
  void defend_key(crdt::KeyId key, const MergePreview& merge, bool is_expiry, LongEdit& edit);
  KeyCopy latest_copy(crdt::KeyId key, const KeyReader::Winner& put,
                      const MergePreview& merge) const;

  Replica* replica_;
  const LeaseTimers* timers_;
  const AttachedKeys* keys_;
  const Endings* endings_;
  std::set<LeaseId> changed_;
  // Copies that the merge under way brings, of puts that this node has seen. If such a key is not
  // here, a client deleted it.
  std::set<std::string, std::less<>> known_copies_;
  std::set<std::string> displaced_;  // Keys.
};

}  // namespace skerry::kv
