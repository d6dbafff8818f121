#include "kv/replication_interface.h"

#include <algorithm>
#include <utility>

#include "kv/cluster/meeting.h"
#include "kv/cluster/upgrade.h"
#include "kv/cluster/waits.h"

namespace skerry::kv {
namespace {

// Past this, a sketch of each actor's latest change is most often shorter.
constexpr std::size_t kMaxPacedFilterEntries = 1024;

crdt::SyncOptions sync_options(const Reach& reach, const PeerSession::Greeting& greeting,
                               bool is_paced) {
  crdt::SyncOptions options{.peer_format = static_cast<std::uint8_t>(greeting.format),
                            .is_paced = is_paced};
  if (is_paced) {
    options.max_filter_entries = kMaxPacedFilterEntries;
    options.relays = [&reach, peer = greeting.peer](crdt::ActorId writer) {
      return reach.relays(writer, peer);
    };
  }
  return options;
}

}  // namespace

PeerSession::PeerSession(ReplicationInterface& store, Greeting greeting)
    : store_(&store),
      greeting_(std::move(greeting)),
      session_(store.replica_->document(),
               sync_options(store.peer_progress_->reach(), greeting_, is_paced())),
      news_(store.peer_progress_->reach(), store.standing().origins, store.upgrade_->known(),
            greeting_.peer) {
  store_->peer_progress_->link(greeting_.peer, session_);
  if (is_outdated()) {
    store_->upgrade_->set_outdated_link(greeting_.peer.member, true);
  }
  if (auto last = store_->interrupted_.extract(greeting_.peer.member);
      last && last.mapped().peer == greeting_.peer.incarnation) {
    store_->resumed_transfers_ += last.mapped().transfers.incoming ? 1U : 0U;
    session_.resume(std::move(last.mapped().transfers));
  }
}

PeerSession::~PeerSession() {
  if (crdt::BrokenTransfers transfers = session_.suspend(); transfers.tidy()) {
    store_->interrupted_.erase(greeting_.peer.member);
    store_->interrupted_.emplace(
        greeting_.peer.member,
        ReplicationInterface::Interrupted{std::move(transfers), greeting_.peer.incarnation,
                                          store_->replica_->environment().now()});
  }
  store_->peer_progress_->unlink(greeting_.peer, session_);
  if (is_outdated()) {
    store_->upgrade_->set_outdated_link(greeting_.peer.member, false);
  }
}

bool PeerSession::is_outdated() const { return greeting_.format < store_->newest_format(); }

bool PeerSession::is_paced() const {
  return std::min(greeting_.format, store_->newest_format()) >= Format::kSecond;
}

bool PeerSession::has_all(const std::vector<crdt::Stamp>& changes) const {
  const crdt::Graph& graph = store_->replica_->document().graph();
  return std::ranges::all_of(
      changes, [&](crdt::Stamp change) { return change.time <= graph.tip(change.actor).time; });
}

void PeerSession::pass_on_formats() {
  if (!formats_.empty() && has_all(formats_after_)) {
    store_->upgrade_->take(std::exchange(formats_, {}));
  }
}

// A node with many links tells each of its heads less often, so that all together cost the same.
void PeerSession::tick(Duration interval) {
  constexpr std::size_t kLongestStride = 20;
  const std::size_t links = store_->peer_progress_->reach().own().links.size();
  if (is_paced()) {
    session_.tick(interval, store_->replica_->durable_changes(),
                  static_cast<unsigned>(std::clamp<std::size_t>(links / 2, 1, kLongestStride)));
  } else {
    session_.start_round();
  }
  news_.start_round();
  follow_peer();
}

// What the peer has told may have come here by another link since.
void PeerSession::follow_peer() {
  if (!has_heard()) {
    return;
  }
  PeerProgress& progress = *store_->peer_progress_;
  if (std::exchange(parts_sent_, session_.parts_sent()) != session_.parts_sent()) {
    progress.note_fetching(greeting_.peer.member);
  }
  if (std::exchange(lacked_room_, session_.lacks_room()) != session_.lacks_room()) {
    progress.set_lacks_room(greeting_.peer.member, session_.lacks_room());
  }
  store_->meeting_->on_heads(greeting_.peer, greeting_.filling || !has_all(filled_with_),
                             session_.peer_heads());
  pass_on_formats();
  if (shared_heads_ != session_.shared_heads()) {
    shared_heads_ = session_.shared_heads();
    store_->waits_->review();
  }
}

std::optional<crdt::SyncMessage> PeerSession::poll() {
  return session_.poll(store_->replica_->durable_changes());
}

bool PeerSession::has_backlog() const {
  return session_.has_backlog(store_->replica_->durable_changes());
}

std::optional<News> PeerSession::poll_news() {
  std::optional<News> news = greeting_.takes_news ? news_.poll() : std::nullopt;
  const auto is_own = [this](const Report& report) {
    return report.author.incarnation == store_->actor();
  };
  if (news && (!news->formats.empty() ||
               (may_seem_filling_ && std::ranges::any_of(news->reports, is_own)))) {
    may_seem_filling_ = store_->peer_progress_->reach().own().condition.filling;
    news->heads = stamps_of(store_->replica_->durable_changes().heads);
  }
  return news;
}

Status PeerSession::receive(const crdt::SyncMessage& message) {
  // Ahead of its data, so that no node holds a cluster's data and is a stranger to it.
  if (!greeting_.origins.empty()) {
    store_->meeting_->on_origins(std::exchange(greeting_.origins, {}));
  }
  if (Status merged = session_.receive(message, store_->replica_->room_to_merge()); !merged) {
    return merged;
  }
  follow_peer();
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
  }
  for (const Report& report : news.reports) {
    if (report.author == greeting_.peer && greeting_.filling && !report.condition.filling) {
      greeting_.filling = false;
      filled_with_ = news.heads;
    }
  }
  if (!news.formats.empty()) {
    formats_after_ = news.heads;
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

bool ReplicationInterface::has_waiting_clients() const { return !waits_->empty(); }

bool ReplicationInterface::is_merging() const { return replica_->is_merging(); }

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

void ReplicationInterface::forget_peer(MemberId member) {
  peer_progress_->forget(member);
  interrupted_.erase(member);
}

const Processes& ReplicationInterface::processes_in_reach() const {
  return peer_progress_->reach().processes();
}

bool ReplicationInterface::is_in_reach(MemberId member) const {
  return peer_progress_->reach().is_present(member);
}

bool ReplicationInterface::is_in_reach_without_link(Process peer) const {
  return peer_progress_->reach().reaches_without_link_to(peer);
}

void ReplicationInterface::tick() {
  const Retention& retention = replica_->settings().retention;
  const Instant now = replica_->environment().now();
  const Duration patience = std::max(retention.offline_peers, retention.broken_transfers);
  for (auto at = interrupted_.begin(); at != interrupted_.end();) {
    at = std::chrono::floor<Duration>(now - at->second.since) <= patience &&
                 at->second.transfers.tidy()
             ? std::next(at)
             : interrupted_.erase(at);
  }
}

bool ReplicationInterface::cannot_write(MemberId member) const {
  return peer_progress_->cannot_write(member);
}

}  // namespace skerry::kv
