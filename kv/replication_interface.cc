#include "kv/replication_interface.h"

#include <utility>

#include "kv/cluster/members.h"
#include "kv/cluster/waits.h"

namespace skerry::kv {

PeerSession::PeerSession(Replica& replica) : replica_(&replica), session_(replica.document()) {}

std::optional<crdt::SyncMessage> PeerSession::poll() {
  return session_.poll(replica_->durable_changes());
}

bool PeerSession::in_step() const {
  return session_.peer_heads() == replica_->durable_changes().heads;
}

const Identity& ReplicationInterface::identity() const { return replica_->identity(); }

crdt::ActorId ReplicationInterface::actor() const { return replica_->document().actor(); }

bool ReplicationInterface::can_merge() const { return replica_->can_merge(); }

bool ReplicationInterface::failed() const { return replica_->failed(); }

std::vector<Member> ReplicationInterface::members() const { return members_->all(); }

bool ReplicationInterface::is_removed(MemberId member) const {
  return members_->is_removed(member);
}

std::uint64_t ReplicationInterface::members_generation() const { return members_->generation(); }

void ReplicationInterface::leave(Refusal why) { replica_->stop_writes(std::move(why)); }

void ReplicationInterface::expect_peer(MemberId member) { peer_progress_->expect(member); }

void ReplicationInterface::forget_peer(MemberId member) { peer_progress_->forget(member); }

void ReplicationInterface::set_linked(MemberId member, bool linked) {
  peer_progress_->set_linked(member, linked);
}

void ReplicationInterface::report_progress(MemberId member, const crdt::Clock& clock) {
  peer_progress_->report(member, clock);
  waits_->review();
}

}  // namespace skerry::kv
