#include "net/replicator.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "net/printable.h"

namespace skerry::net {
namespace {

constexpr Duration kFirstBackoff{25};
constexpr unsigned kMaxDoublings = 5;
constexpr std::chrono::seconds kStrangerReportInterval{10};
constexpr std::string_view kSpareLink = "another link between these nodes is in use";

}  // namespace

Replicator::Replicator(Loop& loop, kv::Store& store, const std::vector<kv::Member>& members,
                       ReplicationOptions options)
    : loop_(&loop),
      store_(&store),
      options_(std::move(options)),
      jitter_(static_cast<std::uint32_t>(store.document().actor())),
      round_(loop.task([this] { start_rounds(); })) {
  for (const kv::Member& member : members) {
    if (member.id == store.identity().member) {
      continue;
    }
    Peer& peer = peers_[member.id];
    peer.member = member;
    if (!options_.sync_peers || std::ranges::count(*options_.sync_peers, member.name) > 0) {
      peer.redial = loop.task([this, &peer] { dial(peer); });
      peer.redial->soon();
    }
  }
  if (!peers_.empty()) {
    round_->after(options_.sync_interval);
  }
}

void Replicator::start_rounds() {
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

Link& Replicator::open(std::unique_ptr<Connection> connection, std::optional<kv::MemberId> dialed) {
  Link::Owner& owner = *this;
  auto link =
      std::make_unique<Link>(*loop_, *store_, owner, std::move(connection), options_.peer_timeout);
  Link& opened = *link;
  links_[&opened] = {std::move(link), dialed};
  return opened;
}

void Replicator::accept(std::unique_ptr<Connection> connection) {
  open(std::move(connection), std::nullopt);
}

void Replicator::dial(Peer& peer) {
  const std::vector<std::string>& urls = peer.member.peer_urls;
  if (peer.link != nullptr || peer.dialing != nullptr || urls.empty() || store_->failed()) {
    return;
  }
  if (const Result<Address> address = Address::parse(urls[peer.failures % urls.size()])) {
    peer.dialing = &open(loop_->dial(*address), peer.member.id);
  } else {
    retry(peer, address.error().message);
  }
}

void Replicator::retry(Peer& peer, const std::string& problem) {
  if (std::exchange(peer.problem, problem) != problem &&
      problem.find(kSpareLink) == std::string::npos) {
    spdlog::warn("no link to {}: {}", printable(peer.member.name), problem);
  }
  if (peer.redial) {
    const Duration ceiling = kFirstBackoff * (1 << std::min(peer.failures++, kMaxDoublings));
    peer.redial->after(Duration(std::uniform_int_distribution<Duration::rep>(
        ceiling.count() / 2, ceiling.count())(jitter_)));
  }
}

std::optional<std::string> Replicator::vet(const Hello& hello,
                                           std::optional<kv::MemberId> dialed) const {
  const kv::Identity& self = store_->identity();
  if (hello.cluster != self.cluster) {
    return fmt::format(
        "{} belongs to cluster {:x} and {} to cluster {:x}: the nodes of one cluster start with "
        "the "
        "same --initial-cluster-token and the same names in --initial-cluster",
        printable(hello.name), static_cast<std::uint64_t>(hello.cluster), printable(self.name),
        static_cast<std::uint64_t>(self.cluster));
  }
  if (hello.member == self.member) {
    return "both ends are " + printable(self.name) + ": each node needs its own name and peer URL";
  }
  if (!peers_.contains(hello.member)) {
    return printable(hello.name) + " is not a member of the cluster";
  }
  if (dialed && *dialed != hello.member) {
    return "the URL dialed leads to " + printable(hello.name) + ": check --initial-cluster";
  }
  return std::nullopt;
}

// When both ends dial at once, both keep the link that the lower member id dialed. Otherwise a new
// link means that the old one is dead at the other end.
bool Replicator::supersedes(Link& link, const Hello& hello, const Peer& peer) const {
  const bool ours = links_.at(&link).dialed.has_value();
  return hello.incarnation != peer.incarnation || ours == links_.at(peer.link).dialed.has_value() ||
         ours == (store_->identity().member < hello.member);
}

std::optional<std::string> Replicator::on_hello(Link& link, const Hello& hello) {
  if (std::optional<std::string> objection = vet(hello, links_.at(&link).dialed)) {
    return objection;
  }
  Peer& peer = peers_.at(hello.member);
  if (peer.dialing == &link) {
    peer.dialing = nullptr;
  }
  if (peer.link == nullptr) {
    spdlog::info("linked to {} ({})", printable(peer.member.name), link.remote());
  } else if (supersedes(link, hello, peer)) {
    peer.link->refuse(std::string(kSpareLink));
  } else {
    return std::string(kSpareLink);
  }
  peer.link = &link;
  peer.incarnation = hello.incarnation;
  return std::nullopt;
}

void Replicator::on_lost(Link& link, const std::string& reason) {
  bool known = false;
  for (auto& [id, peer] : peers_) {
    if (peer.link != &link && peer.dialing != &link) {
      continue;
    }
    known = true;
    (peer.link == &link ? peer.link : peer.dialing) = nullptr;
    if (peer.link == nullptr) {
      retry(peer, reason);
    }
  }
  if (!known && reason.find(kSpareLink) == std::string::npos) {
    report_stranger(link, reason);
  }
  links_.erase(&link);
}

void Replicator::report_stranger(const Link& link, const std::string& reason) {
  if (!stranger_reported_ || loop_->now() - *stranger_reported_ >= kStrangerReportInterval) {
    stranger_reported_ = loop_->now();
    spdlog::warn("dropped a peer connection from {}: {}", link.remote(), reason);
  }
}

void Replicator::on_flushed() {
  for (const auto& [link, held] : links_) {
    link->on_flushed();
  }
}

std::vector<PeerStatus> Replicator::status() const {
  std::vector<PeerStatus> all;
  for (const auto& [id, peer] : peers_) {
    const bool connected = peer.link != nullptr && peer.link->syncing();
    all.push_back(
        {peer.member, connected, connected && peer.link->in_step(), connected ? "" : peer.problem});
  }
  std::ranges::sort(all, {}, [](const PeerStatus& peer) { return peer.member.name; });
  return all;
}

}  // namespace skerry::net
