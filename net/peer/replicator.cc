#include "net/peer/replicator.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <string_view>
#include <utility>

#include "net/io/printable.h"

namespace skerry::net {
namespace {

constexpr Duration kFirstBackoff{25};
constexpr unsigned kMaxDoublings = 5;
constexpr std::chrono::seconds kStrangerReportInterval{10};
constexpr std::string_view kSpareLink = "another link between these nodes is in use";

constexpr std::ptrdiff_t kMaxStrangers = 64;

PeerRefusal removal_of(const std::string& name) {
  return {printable(name) + " has been removed from the cluster", true};
}

}  // namespace

Replicator::Replicator(Loop& loop, kv::ReplicationInterface& store, ReplicationOptions options)
    : loop_(&loop),
      store_(&store),
      options_(std::move(options)),
      jitter_(static_cast<std::uint32_t>(store.actor())),
      round_(loop.task([this] { start_rounds(); })) {
  follow_members();
  round_->after(options_.sync_interval);
}

void Replicator::follow_members() {
  if (std::exchange(followed_, store_->members_generation()) == store_->members_generation()) {
    return;
  }
  if (store_->is_removed(store_->identity().member)) {
    on_removed();
  }
  std::erase_if(peers_, [&](const auto& entry) {
    const auto& [id, peer] = entry;
    if (store_->is_removed(id) && peer.link != nullptr) {
      peer.link->refuse(removal_of(peer.member.name));
    }
    if (store_->is_removed(id)) {
      store_->forget_peer(id);
    }
    return store_->is_removed(id);
  });

  for (const kv::Member& member : store_->members()) {
    if (member.id == store_->identity().member) {
      continue;
    }
    Peer& peer = peers_[member.id];
    peer.member = member;
    if (!peer.redial &&
        (!options_.sync_peers || std::ranges::count(*options_.sync_peers, member.name) > 0)) {
      store_->expect_peer(member.id);
      peer.redial = loop_->task([this, &peer] { dial(peer); });
      peer.redial->soon();
    }
  }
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
  follow_members();
  for (auto& [id, peer] : peers_) {
    if (peer.link == nullptr) {
      continue;
    }
    peer.link->start_round();
    // Only a link that has carried a sync ends the back-off: one that is refused at once does not.
    if (peer.link->has_synced()) {
      peer.failures = 0;
      peer.problem.clear();
    }
  }
  round_->after(options_.sync_interval);
}

Replicator::OpenLink& Replicator::entry_of(const Link& link) {
  return *std::ranges::find(links_, &link, [](const OpenLink& any) { return any.link.get(); });
}

Link& Replicator::open(std::unique_ptr<Connection> connection, std::optional<kv::MemberId> dialed) {
  Link::Owner& owner = *this;
  links_.push_back({std::make_unique<Link>(*loop_, *store_, owner, std::move(connection),
                                           options_.peer_timeout, traffic_),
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

const std::vector<std::string>& Replicator::urls_of(const kv::Member& member) const {
  const auto route = options_.routes.find(member.name);
  return route != options_.routes.end() && !member.moved ? route->second : member.peer_urls;
}

void Replicator::dial(Peer& peer) {
  const std::vector<std::string>& urls = urls_of(peer.member);
  if (peer.link != nullptr || peer.dialing != nullptr || urls.empty() || store_->failed()) {
    return;
  }
  if (const Result<Address> address = Address::parse(urls[peer.failures % urls.size()])) {
    peer.dialing = &open(options_.tls.dial(*loop_, *address), peer.member.id);
  } else {
    retry(peer, address.error().message);
  }
}

void Replicator::retry(Peer& peer, const std::string& problem) {
  if (std::exchange(peer.problem, problem) != problem &&
      problem.find(kSpareLink) == std::string::npos) {
    spdlog::warn(
        "no link to {}: {}",
        peer.member.name.empty() ? "a member that has not started" : printable(peer.member.name),
        problem);
  }
  if (peer.redial) {
    const Duration ceiling = kFirstBackoff * (1 << std::min(peer.failures++, kMaxDoublings));
    peer.redial->after(Duration(std::uniform_int_distribution<Duration::rep>(
        ceiling.count() / 2, ceiling.count())(jitter_)));
  }
}

PeerVerdict Replicator::check_hello(Link& link, const Hello& hello) {
  const kv::Identity& self = store_->identity();
  const std::string name = printable(hello.name);
  if (hello.cluster != self.cluster) {
    return PeerRefusal{
        fmt::format("{} belongs to cluster {:x} and {} to cluster {:x}: the founders of one "
                    "cluster start with the same "
                    "--initial-cluster-token and the same names in --initial-cluster, and later "
                    "members with --initial-cluster-state existing",
                    name, static_cast<std::uint64_t>(hello.cluster), printable(self.name),
                    static_cast<std::uint64_t>(self.cluster))};
  }
  if (hello.model != self.model) {
    return PeerRefusal{fmt::format("{} runs --model {} and {} --model {}: a cluster has one model",
                                   name, kv::name_of(hello.model), printable(self.name),
                                   kv::name_of(self.model))};
  }
  if (hello.member == self.member) {
    return PeerRefusal{"both ends are " + name + ": each node needs its own name and peer URL"};
  }
  if (store_->is_removed(hello.member)) {
    return removal_of(hello.name);
  }
  const auto peer = peers_.find(hello.member);
  if (peer == peers_.end()) {
    return PeerRefusal{name + " is not a member of the cluster, as far as " + printable(self.name) +
                       " has heard"};
  }
  const std::optional<kv::MemberId> dialed = entry_of(link).dialed;
  if (dialed && *dialed != hello.member) {
    return PeerRefusal{"the URL dialed leads to " + name + ": check --initial-cluster"};
  }
  return dialed ? PeerVerdict() : check_certificate(link, peer->second.member);
}

PeerVerdict Replicator::check_certificate(const Link& link, const kv::Member& member) const {
  const Credentials* const credentials = link.credentials();
  const auto is_certified = [&](const std::string& url) {
    const Result<Address> address = Address::parse(url);
    return address && (address->is_unix() || credentials->are_for(address->host));
  };
  if (credentials == nullptr || !options_.tls.checks_callers ||
      std::ranges::any_of(member.peer_urls, is_certified)) {
    return {};
  }
  return PeerRefusal{"the certificate of " + printable(member.name) +
                     " is not for the host of any of its peer URLs"};
}

// A new member is known by its URL, and one that has lost its data by its name.
PeerMessage Replicator::on_join(Link& link, const Join& join) {
  kv::Identity identity = store_->identity();
  identity.founders = store_->members();
  auto member = std::ranges::find(identity.founders, join.name, &kv::Member::name);
  if (member == identity.founders.end()) {
    member = std::ranges::find_if(identity.founders, [&](const kv::Member& any) {
      return any.name.empty() &&
             std::ranges::find_first_of(any.peer_urls, join.peer_urls) != any.peer_urls.end();
    });
  }
  if (member == identity.founders.end() || member->id == identity.member || join.name.empty()) {
    return PeerRefusal{"no member has been added with the peer URL of " + printable(join.name) +
                       ": run `etcdctl member add` first"};
  }
  if (const PeerVerdict certified = check_certificate(link, *member); !certified) {
    return certified.error();
  }
  identity.member = member->id;
  identity.name = member->name = join.name;
  return Welcome{identity};
}

void Replicator::on_progress(Link& link, const crdt::Clock& clock) {
  if (const std::optional<kv::MemberId> member = entry_of(link).greeted;
      member && peers_.contains(*member)) {
    store_->report_progress(*member, clock);
  }
}

// When both ends dial at once, both keep the link that the lower member id dialed. Otherwise a new
// link means that the old one is dead at the other end.
bool Replicator::supersedes(Link& link, const Hello& hello, const Peer& peer) {
  const bool ours = entry_of(link).dialed.has_value();
  return hello.incarnation != peer.incarnation || ours == entry_of(*peer.link).dialed.has_value() ||
         ours == (store_->identity().member < hello.member);
}

PeerVerdict Replicator::on_hello(Link& link, const Hello& hello) {
  follow_members();
  if (PeerVerdict known = check_hello(link, hello); !known) {
    return known;
  }
  Peer& peer = peers_.at(hello.member);
  if (peer.dialing == &link) {
    peer.dialing = nullptr;
  }
  if (peer.link == nullptr) {
    spdlog::info("linked to {} ({})", printable(hello.name), link.remote());
  } else if (supersedes(link, hello, peer)) {
    peer.link->refuse({std::string(kSpareLink)});
  } else {
    return PeerRefusal{std::string(kSpareLink)};
  }
  entry_of(link).greeted = hello.member;
  store_->set_linked(hello.member, true);
  peer.link = &link;
  peer.incarnation = hello.incarnation;
  return {};
}

void Replicator::on_lost(Link& link, const std::string& reason) {
  bool known = false;
  for (auto& [id, peer] : peers_) {
    if (peer.link != &link && peer.dialing != &link) {
      continue;
    }
    known = true;
    if (peer.link == &link) {
      store_->set_linked(id, false);
    }
    (peer.link == &link ? peer.link : peer.dialing) = nullptr;
    if (peer.link == nullptr) {
      retry(peer, reason);
    }
  }
  if (!known && !reason.empty() && reason.find(kSpareLink) == std::string::npos) {
    report_stranger(link, reason);
  }
  links_.remove_if([&](const OpenLink& any) { return any.link.get() == &link; });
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
    const bool connected = peer.link != nullptr && peer.link->syncing();
    all.push_back(
        {peer.member, connected, connected && peer.link->in_step(), connected ? "" : peer.problem});
    all.back().member.peer_urls = urls_of(peer.member);
  }
  std::ranges::sort(all, {}, [](const PeerStatus& peer) { return peer.member.name; });
  return all;
}

}  // namespace skerry::net
