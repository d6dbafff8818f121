#include "net/peer/replicator.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <utility>

#include "net/io/printable.h"
#include "net/peer/admission.h"

namespace skerry::net {
namespace {

constexpr std::chrono::seconds kStrangerReportInterval{10};
constexpr std::ptrdiff_t kMaxStrangers = 64;
constexpr std::size_t kMaxLinksToMember = 4;
constexpr std::size_t kMaxPeers = 4096;

}  // namespace

Replicator::Replicator(Loop& loop, kv::ReplicationInterface& store, ReplicationOptions options)
    : loop_(&loop),
      store_(&store),
      options_(std::move(options)),
      jitter_(static_cast<std::uint32_t>(store.actor())),
      twins_(options_.peer_timeout + std::chrono::seconds(1) + 2 * options_.sync_interval),
      round_(loop.task([this] { start_rounds(); })) {
  if (options_.chooses_peers) {
    choice_.emplace(store.identity().member);
  }
  follow_members();
  round_->after(options_.sync_interval);
}

// The links stay, since this node's own removal may have yet to reach the others.
void Replicator::on_removed() {
  if (!std::exchange(removed_, true)) {
    const std::string message =
        "this node has been removed from its cluster, and takes no more writes";
    spdlog::error("{}", message);
    store_->leave({kv::Refusal::kStopping, message});
  }
}

void Replicator::start_rounds() {
  rounds_time_ += options_.sync_interval;
  follow_members();
  for (const OpenLink& any : links_) {
    any.link->tick(options_.sync_interval);
    // Only a link that has carried a sync ends the back-off: one that is refused at once does not.
    if (const auto peer =
            any.greeted && any.link->has_synced() ? peers_.find(any.greeted->member) : peers_.end();
        peer != peers_.end()) {
      peer->second.failures = 0;
      peer->second.problem.clear();
    }
  }
  dial_all();
  for (const kv::MemberId member : twins_.review(store_->processes_in_reach(), rounds_time_)) {
    spdlog::error(
        "two processes are running as the member {}: stop one, such as a restored or copied node. "
        "Until then its leases and the count of copies cannot be trusted",
        printable(name_of(member)));
  }
  round_->after(options_.sync_interval);
}

Replicator::OpenLink& Replicator::entry_of(const Link& link) {
  return *std::ranges::find(links_, &link, [](const OpenLink& any) { return any.link.get(); });
}

Hello Replicator::own_hello() const {
  const kv::Identity& self = store_->identity();
  const kv::Standing& standing = store_->standing();
  return {self.cluster,         self.member,      self.name,
          store_->actor(),      self.model,       true,
          standing.origins,     standing.settled, standing.filling,
          options_.merges_with, own_urls_,        store_->newest_format(),
          options_.peer_timeout};
}

Link& Replicator::open(std::unique_ptr<Connection> connection, std::optional<kv::MemberId> dialed) {
  Link::Owner& owner = *this;
  links_.push_back({std::make_unique<Link>(*loop_, *store_, owner, std::move(connection),
                                           own_hello(), options_.peer_timeout, traffic_),
                    dialed});
  return *links_.back().link;
}

// The oldest stranger makes way, so that strangers cannot keep a member out by taking every place.
void Replicator::accept(std::unique_ptr<Connection> connection) {
  const auto is_stranger = [](const OpenLink& any) { return !any.dialed && !any.greeted; };
  if (std::ranges::count_if(links_, is_stranger) >= kMaxStrangers + std::ssize(peers_)) {
    links_.erase(std::ranges::find_if(links_, is_stranger));
  }
  open(std::move(connection), std::nullopt);
}

const Credentials* Replicator::credentials_to_check(const Link& link) const {
  return options_.tls.checks_callers ? link.credentials() : nullptr;
}

PeerVerdict Replicator::check_hello(Link& link, const Hello& hello) {
  // First, since what another cluster says of removals and processes is about its own members.
  if (PeerVerdict same = check_same_cluster(own_hello(), hello); !same) {
    return same;
  }
  if (store_->is_removed(hello.member)) {
    return removal_of(hello.name);
  }
  if (PeerVerdict reads = check_format(hello.name, hello.format, store_->needed_format()); !reads) {
    return reads;
  }
  if (PeerVerdict single = check_process(hello); !single) {
    return single;
  }
  const auto known = peers_.find(hello.member);
  const bool is_member = known != peers_.end() && known->second.kind == Peer::Kind::kMember;
  if (!is_member && peers_.size() >= kMaxPeers) {
    return PeerRefusal{printable(store_->identity().name) + " has too many peers"};
  }
  const std::optional<kv::MemberId> dialed = entry_of(link).dialed;
  if (dialed == hello.member) {
    return {};
  }
  if (const auto meant = dialed ? peers_.find(*dialed) : peers_.end();
      is_member && meant != peers_.end() && meant->second.kind == Peer::Kind::kMember) {
    return PeerRefusal{"the URL dialed leads to " + printable(hello.name) +
                       ": check --initial-cluster"};
  }
  // A site that was away has not heard of those who have been added since.
  return check_certificate(
      credentials_to_check(link),
      is_member ? known->second.member : kv::Member{hello.member, hello.name, hello.peer_urls});
}

PeerVerdict Replicator::check_process(const Hello& hello) {
  const kv::Process process{hello.member, hello.incarnation};
  const std::string name = printable(hello.name);
  if (hello.member == store_->identity().member) {
    twins_.note_refused(process, rounds_time_);
    return PeerRefusal{"both ends are " + name + ": each node needs its own name and peer URL"};
  }
  if (is_unproven(own_hello(), hello) && store_->is_in_reach(hello.member) &&
      !store_->processes_in_reach().contains(process)) {
    twins_.note_refused(process, rounds_time_);
    return PeerRefusal{"two processes are running as the member " + name +
                       ", and this one has another data directory: stop one"};
  }
  return {};
}

PeerMessage Replicator::on_join(Link& link, const Join& join) {
  if (const PeerVerdict reads = check_format(join.name, join.format, store_->needed_format());
      !reads) {
    return reads.error();
  }
  return answer_join(join, credentials_to_check(link), store_->identity(), store_->members());
}

// When both ends dial at once, both keep the link that the lower member id dialed. Otherwise a new
// link means that the old one is dead at the other end.
PeerVerdict Replicator::make_way(Link& link, const Hello& hello, Peer& peer) {
  auto old = std::ranges::find(peer.links, kv::Process{hello.member, hello.incarnation},
                               [this](const Link* any) { return entry_of(*any).greeted; });
  if (old != peer.links.end()) {
    const bool ours = entry_of(link).dialed.has_value();
    if (ours != entry_of(**old).dialed.has_value() &&
        ours != (store_->identity().member < hello.member)) {
      return PeerRefusal{std::string(kSpareLink)};
    }
  } else if (peer.links.size() >= kMaxLinksToMember) {
    old = peer.links.begin();
  } else {
    // A removed node is about to be turned away, as it is each time that it dials.
    spdlog::log(removed_ ? spdlog::level::debug : spdlog::level::info, "linked to {} ({})",
                printable(hello.name), link.remote());
    return {};
  }
  (*old)->refuse({std::string(kSpareLink)});
  peer.links.erase(old);
  return {};
}

PeerVerdict Replicator::on_hello(Link& link, const Hello& hello) {
  follow_members();
  if (PeerVerdict known = check_hello(link, hello); !known) {
    return known;
  }
  Peer& peer = peers_.contains(hello.member)
                   ? peers_.at(hello.member)
                   : peer_for({hello.member, hello.name, hello.peer_urls}, Peer::Kind::kNewcomer);
  if (PeerVerdict placed = make_way(link, hello, peer); !placed) {
    return placed;
  }
  peer.dialing = peer.dialing == &link ? nullptr : peer.dialing;
  entry_of(link).greeted = {hello.member, hello.incarnation};
  entry_of(link).greeted_at = rounds_time_;
  peer.links.push_back(&link);
  return {};
}

void Replicator::on_lost(Link& link, const std::string& reason) {
  bool known = false;
  for (auto& [id, peer] : peers_) {
    const bool was_dialing = peer.dialing == &link;
    if (std::erase(peer.links, &link) == 0 && !was_dialing) {
      continue;
    }
    known = true;
    peer.dialing = was_dialing ? nullptr : peer.dialing;
    if (peer.links.empty()) {
      retry(peer, reason);
    }
  }
  if (!known && !reason.empty() && reason.find(kSpareLink) == std::string::npos) {
    report_stranger(link, reason);
  }
  links_.remove_if([&](const OpenLink& any) { return any.link.get() == &link; });
  std::erase_if(peers_, [this](const auto& entry) {
    const bool gone = entry.second.kind == Peer::Kind::kNewcomer && entry.second.links.empty();
    if (gone) {
      store_->forget_peer(entry.first);
    }
    return gone;
  });
}

void Replicator::report_stranger(const Link& link, const std::string& reason) {
  if (!stranger_reported_ || loop_->now() - *stranger_reported_ >= kStrangerReportInterval) {
    stranger_reported_ = loop_->now();
    spdlog::warn("dropped a peer connection from {}: {}", link.remote(), reason);
  }
}

void Replicator::on_flushed() {
  follow_members();
  for (const OpenLink& any : links_) {
    any.link->on_flushed();
  }
}

std::vector<PeerStatus> Replicator::status() const {
  std::vector<PeerStatus> all;
  for (const auto& [id, peer] : peers_) {
    if (peer.kind == Peer::Kind::kRoute) {
      continue;
    }
    const Link* const link = peer.links.empty() ? nullptr : peer.links.back();
    const bool connected = link != nullptr && link->syncing();
    PeerStatus& status =
        all.emplace_back(PeerStatus{peer.member, connected, connected && link->in_step(),
                                    connected ? "" : peer.problem, store_->is_in_reach(id)});
    status.member.peer_urls = urls_of(peer.member);
    status.failures = peer.all_failures;
    status.clock_skew = connected ? link->clock_skew() : std::nullopt;
    if (connected && link->lacks_room()) {
      status.problem = "this node has no room for its writes";
    } else if (connected && store_->cannot_write(id)) {
      status.problem = "it cannot write: see its status";
    }
  }
  std::ranges::sort(all, {}, [](const PeerStatus& peer) { return peer.member.name; });
  return all;
}

RoundTrips Replicator::round_trips() const {
  RoundTrips all;
  for (const OpenLink& any : links_) {
    if (const auto took = any.link->round_trip(); took && any.greeted) {
      all[any.greeted->member] = *took;
    }
  }
  return all;
}

std::string Replicator::name_of(kv::MemberId member) const {
  if (const auto peer = peers_.find(member);
      peer != peers_.end() && !peer->second.member.name.empty()) {
    return peer->second.member.name;
  }
  return member == store_->identity().member
             ? store_->identity().name
             : fmt::format("{:x}", static_cast<std::uint64_t>(member));
}

std::vector<std::string> Replicator::twins() const {
  std::vector<std::string> names;
  for (const kv::MemberId member : twins_.found()) {
    names.push_back(name_of(member));
  }
  return names;
}

}  // namespace skerry::net
