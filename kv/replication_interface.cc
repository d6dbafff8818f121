#include "kv/replication_interface.h"

#include <utility>

#include "kv/cluster/meeting.h"
#include "kv/cluster/upgrade.h"
#include "kv/cluster/waits.h"

namespace skerry::kv {

PeerSession::PeerSession(ReplicationInterface& store, Greeting greeting)
    : store_(&store),
      greeting_(std::move(greeting)),
      session_(store.replica_->document(),
               {.peer_format = static_cast<std::uint8_t>(greeting_.format)}),
      news_(store.peer_progress_->reach(), store.standing().origins, store.upgrade_->known(),
            greeting_.peer) {
  store_->peer_progress_->set_linked(greeting_.peer, true);
  if (is_outdated()) {
    store_->upgrade_->set_outdated_link(greeting_.peer.member, true);
  }
}

PeerSession::~PeerSession() {
  store_->peer_progress_->set_linked(greeting_.peer, false);
  if (is_outdated()) {
    store_->upgrade_->set_outdated_link(greeting_.peer.member, false);
  }
}

bool PeerSession::is_outdated() const { return greeting_.format < store_->newest_format(); }

// The first heads are kept, since a busy peer's latest may never be here.
void PeerSession::pass_on_formats() {
  if (formats_.empty()) {
    return;
  }
  if (formats_after_.empty()) {
    formats_after_ = session_.peer_heads();
  }
  if (!formats_after_.empty() && store_->replica_->document().graph().contains(formats_after_)) {
    store_->upgrade_->take(std::exchange(formats_, {}));
    formats_after_.clear();
  }
}

void PeerSession::start_round() {
  session_.start_round();
  news_.start_round();
}

std::optional<crdt::SyncMessage> PeerSession::poll() {
  return session_.poll(store_->replica_->durable_changes());
}

std::optional<News> PeerSession::poll_news() {
  return greeting_.takes_news ? news_.poll() : std::nullopt;
}

Status PeerSession::receive(const crdt::SyncMessage& message) {
  // Ahead of its data, so that no node holds a cluster's data and is a stranger to it.
  if (!greeting_.origins.empty()) {
    store_->meeting_->on_origins(std::exchange(greeting_.origins, {}));
  }
  if (Status merged = session_.receive(message, store_->replica_->room_to_merge()); !merged) {
    return merged;
  }
  store_->peer_progress_->report(greeting_.peer.member, session_.peer_clock(),
                                 session_.parts_sent());
  store_->peer_progress_->set_lacks_room(greeting_.peer.member, session_.lacks_room());
  store_->meeting_->on_heads(greeting_.peer, greeting_.filling, session_.peer_heads());
  pass_on_formats();
  store_->waits_->review();
  return {};
}

void PeerSession::receive(const News& news) {
  store_->peer_progress_->take(news);
  news_.receive(news);
  if (!news.origins.empty()) {
    store_->meeting_->on_origins(news.origins);
  }
  for (const auto& [member, format] : news.formats) {
    formats_[member] = format;
    formats_after_.clear();
  }
  pass_on_formats();
  store_->waits_->review();
}

bool PeerSession::in_step() const {
  return session_.peer_heads() == store_->replica_->durable_changes().heads;
}

const Identity& ReplicationInterface::identity() const { return replica_->identity(); }

const Standing& ReplicationInterface::standing() const { return replica_->standing(); }

crdt::ActorId ReplicationInterface::actor() const { return replica_->document().actor(); }

Format ReplicationInterface::newest_format() const { return replica_->settings().newest_format; }

Format ReplicationInterface::needed_format() const { return format_in(replica_->document()); }

bool ReplicationInterface::can_merge() const { return replica_->can_merge(); }

std::vector<Member> ReplicationInterface::members() const { return members_->all(); }

bool ReplicationInterface::is_removed(MemberId member) const {
  return members_->is_removed(member);
}

std::uint64_t ReplicationInterface::members_generation() const { return members_->generation(); }

void ReplicationInterface::leave(Refusal why) {
  members_->remove_self();
  replica_->stop_writes(std::move(why));
}

void ReplicationInterface::expect_peer(MemberId member, bool direct) {
  peer_progress_->expect(member, direct);
}

void ReplicationInterface::forget_peer(MemberId member) { peer_progress_->forget(member); }

const std::set<Process>& ReplicationInterface::processes_in_reach() const {
  return peer_progress_->reach().processes();
}

bool ReplicationInterface::is_in_reach(MemberId member) const {
  return peer_progress_->reach().is_present(member);
}

bool ReplicationInterface::cannot_write(MemberId member) const {
  return peer_progress_->cannot_write(member);
}

}  // namespace skerry::kv
