// Which peers a replicator has, and when it dials each.

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "crdt/base/hash.h"
#include "net/io/printable.h"
#include "net/peer/admission.h"
#include "net/peer/replicator.h"

namespace skerry::net {

void Replicator::follow_members() {
  if (std::exchange(followed_, store_->members_generation()) == store_->members_generation()) {
    return;
  }
  if (store_->is_removed(store_->identity().member)) {
    on_removed();
  }
  std::erase_if(peers_, [&](const auto& entry) {
    const auto& [id, peer] = entry;
    if (!store_->is_removed(id)) {
      return false;
    }
    for (Link* link : peer.links) {
      link->refuse(removal_of(peer.member.name));
    }
    store_->forget_peer(id);
    return true;
  });
  const std::vector<kv::Member> members = store_->members();
  for (const kv::Member& member : members) {
    if (member.id == store_->identity().member) {
      own_urls_ = member.peer_urls;
    } else {
      Peer& peer = peer_for(member, Peer::Kind::kMember);
      peer.is_named = options_.sync_peers
                          ? std::ranges::count(*options_.sync_peers, member.name) > 0
                          : !choice_;
      store_->expect_peer(member.id, peer.is_named);
    }
  }
  if (choice_) {
    choice_->set_members(members);
    review_choice();
  }
  follow_routes(members);
}

// The flags may name members that were added while this node was away.
void Replicator::follow_routes(const std::vector<kv::Member>& members) {
  const auto is_member = [&](const std::string& name) {
    return name == store_->identity().name ||
           std::ranges::count(members, name, &kv::Member::name) > 0;
  };
  lacks_sync_peer_ = options_.sync_peers && !std::ranges::all_of(*options_.sync_peers, is_member);
  for (const auto& [name, urls] : options_.routes) {
    const kv::MemberId id{crdt::Hash::of(name).word(0)};
    if (is_member(name) || members.size() == 1) {
      peers_.erase(id);
    } else {
      peer_for({id, name, urls}, Peer::Kind::kRoute);
    }
  }
}

Replicator::Peer& Replicator::peer_for(const kv::Member& member, Peer::Kind kind) {
  Peer& peer = peers_[member.id];
  peer.kind = kind;
  peer.member = member;
  if (!peer.redial) {
    peer.redial = loop_->task([this, &peer] {
      peer.backing_off = false;
      dial(peer);
    });
    peer.redial->soon();
  }
  return peer;
}

void Replicator::dial_all() {
  if (choice_) {
    review_choice();
    drop_spare_link();
    for (const kv::MemberId member : choice_->worth_dialing()) {
      dial(peers_.at(member));
    }
  }
  if (!choice_ || store_->processes_in_reach().size() == 1) {
    for (auto& [id, peer] : peers_) {
      dial(peer);
    }
  }
}

void Replicator::review_choice() {
  if (choice_) {
    choice_->review(store_->processes_in_reach(), rounds_time_, [this](kv::MemberId member) {
      const Peer& peer = peers_.at(member);
      return peer.links.empty() ? peer.failures : 0;
    });
  }
}

// One at a time, and each node at its own moments, so that two do not each drop a link because the
// other's is there.
void Replicator::drop_spare_link() {
  constexpr Duration kLeastLife = std::chrono::seconds(5);
  if (!choice_ || rounds_time_ < next_drop_) {
    return;
  }
  next_drop_ =
      rounds_time_ + Duration(std::uniform_int_distribution<Duration::rep>(500, 1500)(jitter_));
  for (const OpenLink& any : links_) {
    const auto peer = any.dialed && any.greeted ? peers_.find(any.greeted->member) : peers_.end();
    if (any.greeted && peer != peers_.end() && any.link->syncing() &&
        !any.link->is_transferring() && rounds_time_ - any.greeted_at >= kLeastLife &&
        !peer->second.is_named && !choice_->is_chosen(peer->first) &&
        store_->is_in_reach_without_link(*any.greeted)) {
      any.link->refuse({std::string(kSpareLink)});
      return;
    }
  }
}

// A node looks further than it was told to only where that may have left it cut off.
bool Replicator::is_to_dial(const Peer& peer) const {
  switch (peer.kind) {
    case Peer::Kind::kMember:
      if (choice_ && !peer.is_named) {
        return choice_->is_due(peer.member.id, peer.failures, rounds_time_ - peer.failed_at);
      }
      return peer.is_named || (lacks_sync_peer_ && !store_->is_in_reach(peer.member.id));
    case Peer::Kind::kRoute:
      return store_->processes_in_reach().size() == 1 && !removed_;
    case Peer::Kind::kNewcomer:
      break;
  }
  return false;
}

const std::vector<std::string>& Replicator::urls_of(const kv::Member& member) const {
  const auto route = options_.routes.find(member.name);
  return route != options_.routes.end() && !member.moved ? route->second : member.peer_urls;
}

void Replicator::dial(Peer& peer) {
  if (!peer.links.empty() || peer.dialing != nullptr || peer.backing_off || !is_to_dial(peer)) {
    return;
  }
  const std::vector<std::string>& urls = urls_of(peer.member);
  if (urls.empty()) {
    return;
  }
  if (const Result<Address> address = Address::parse(urls[peer.failures % urls.size()])) {
    peer.dialing = &open(options_.tls.dial(*loop_, *address), peer.member.id);
  } else {
    retry(peer, address.error().message);
  }
}

void Replicator::retry(Peer& peer, const std::string& problem) {
  constexpr Duration kFirstBackoff{25};
  constexpr unsigned kMaxDoublings = 5;
  const bool was_spare = problem.find(kSpareLink) != std::string::npos;
  peer.all_failures += was_spare ? 0 : 1;
  if (was_spare) {
    peer.problem.clear();
  } else if (std::exchange(peer.problem, problem) != problem) {
    spdlog::warn(
        "no link to {}: {}",
        peer.member.name.empty() ? "a member that has not started" : printable(peer.member.name),
        problem);
  }
  const Duration ceiling = kFirstBackoff * (1 << std::min(peer.failures++, kMaxDoublings));
  peer.failed_at = rounds_time_;
  peer.backing_off = true;
  peer.redial->after(Duration(
      std::uniform_int_distribution<Duration::rep>(ceiling.count() / 2, ceiling.count())(jitter_)));
}

}  // namespace skerry::net
