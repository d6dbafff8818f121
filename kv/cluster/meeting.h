#pragma once

#include <map>

#include "kv/cluster/members.h"
#include "kv/cluster/peer_progress.h"

namespace skerry::kv {

// Changes the node's standing as it meets its cluster: it settles with the first peer that takes
// it, and has met once it holds all that a filled peer held.
class Meeting {
 public:
  Meeting(Replica& replica, const Members& members, const PeerProgress& peer_progress)
      : replica_(&replica), members_(&members), peer_progress_(&peer_progress) {}

  // A peer that has taken this node for one of its cluster has these.
  void on_origins(const Origins& origins);
  // A direct peer has these on disk. It `is_filling` until all that it filled with is here.
  void on_heads(Process peer, bool is_filling, const crdt::Heads& heads);
  // Call when the store has flushed, or time has passed.
  void review();

 private:
  bool are_all_filling() const;
  void rise_above_former_revisions();

  Replica* replica_;
  const Members* members_;
  const PeerProgress* peer_progress_;
  std::map<Process, crdt::Heads> awaited_;  // The first of each, since later ones may never end.
};

}  // namespace skerry::kv
