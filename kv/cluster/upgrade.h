#pragma once

#include <set>
#include <string_view>
#include <vector>

#include "kv/cluster/members.h"

namespace skerry::kv {

// Decides which format this node writes: the newest that every member reads. Sites are upgraded
// weeks apart, so a member that has never said what it reads is taken to read format 1. A cluster
// with no changes yet has nothing to upgrade, and does not wait to hear from its founders.
//
// Nothing is written just to say so. Once a change has used a format, there is no way back.
class Upgrade final : private Replica::Subscriber {
 public:
  Upgrade(Replica& replica, const Members& members);

  // What this node tells its peers. It is empty once there is nothing left to decide.
  const Formats& known() const { return known_; }
  // A peer knows these. The node must have all that the peer had, and so know the members that it
  // knew of.
  void take(const Formats& formats);
  // Once for each connection to a peer whose hello names a format older than this node's newest.
  void set_outdated_link(MemberId member, bool linked);
  // Those for whom the newest format waits.
  std::vector<MemberId> held_by() const;
  // Follows what has changed since the last call.
  void review();

 private:
  void on_register(std::string_view name) override;
  void after_merge() override { review(); }
  Format format_of(MemberId member) const;
  bool has_no_changes() const;

  Replica* replica_;
  const Members* members_;
  Formats known_;
  std::multiset<MemberId> outdated_links_;
  bool is_due_ = true;
};

}  // namespace skerry::kv
