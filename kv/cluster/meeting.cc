#include "kv/cluster/meeting.h"

#include <algorithm>
#include <ranges>
#include <vector>

#include "kv/format/revision_ranges.h"

namespace skerry::kv {

void Meeting::on_origins(const Origins& origins) {
  Standing standing = replica_->standing();
  standing.add(origins);
  standing.settled = true;
  replica_->record_standing(standing);
}

void Meeting::on_heads(Process peer, bool is_filling, const crdt::Heads& heads) {
  if (replica_->standing().met || heads.empty()) {
    return;
  }
  if (!is_filling || are_all_filling()) {
    awaited_.try_emplace(peer, heads);
    review();
  }
}

// Then there is no more to be had anywhere.
bool Meeting::are_all_filling() const {
  return std::ranges::all_of(members_->all(), [this](const Member& member) {
    const std::vector<const Report*> reports = peer_progress_->reach().reports_of(member.id);
    return !reports.empty() && reports.front()->condition.filling;
  });
}

// Only now can a wiped or restored node learn where its revisions have been. One that has filled
// has shown its new ones to nobody. For one that has served, a rise ends all watches, which is
// worth it only under an apiserver.
void Meeting::rise_above_former_revisions() {
  const TypeRegistry& types = replica_->settings().types;
  if (!replica_->standing().filling && types.for_key("/registry/") != &types.kubernetes()) {
    return;
  }
  Identity risen = replica_->identity();
  const Revision first = risen.first_revision;
  const Revision former = former_first_revision(replica_->document(), risen);
  if (former < kLeastClusterRevision || first >= former + kRevisionsOfOneLine) {
    return;
  }
  risen.take_own_revisions(replica_->environment().random(), former);
  if (risen.first_revision > first) {
    replica_->record_renumbering(risen.first_revision);
  }
}

void Meeting::review() {
  if (replica_->standing().met || replica_->is_merging()) {
    return;
  }
  const auto is_here = [this](const crdt::Heads& heads) { return replica_->is_durable(heads); };
  if (std::ranges::any_of(std::views::values(awaited_), is_here) ||
      (!replica_->standing().filling && members_->all().size() == 1)) {
    Standing standing = replica_->standing();
    rise_above_former_revisions();
    standing.met = true;
    standing.filling = standing.restored = false;
    replica_->record_standing(standing);
    awaited_.clear();
  }
}

}  // namespace skerry::kv
