#include "net/peer/admission.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "net/io/printable.h"

namespace skerry::net {
namespace {

template <typename Part>
bool share(const kv::Origins& ours, const kv::Origins& theirs, Part part) {
  return std::ranges::find_first_of(ours, theirs, {}, part, part) != ours.end();
}

bool is_told_to_merge(const Hello& one, const Hello& other) {
  return std::ranges::find_first_of(one.merges_with, other.origins, {}, {}, &kv::Origin::birth) !=
         one.merges_with.end();
}

bool belong_together(const Hello& ours, const Hello& theirs) {
  return share(ours.origins, theirs.origins, std::identity()) || is_told_to_merge(ours, theirs) ||
         is_told_to_merge(theirs, ours);
}

}  // namespace

PeerRefusal removal_of(const std::string& name) {
  return {printable(name) + " has been removed from the cluster", true};
}

PeerVerdict check_same_cluster(const Hello& ours, const Hello& theirs) {
  const std::string self = printable(ours.name);
  const std::string name = printable(theirs.name);
  if (theirs.cluster != ours.cluster) {
    return PeerRefusal{fmt::format(
        "{} belongs to cluster {:x} and {} to cluster {:x}: the founders of one cluster start with "
        "the same --initial-cluster-token and the same names in --initial-cluster, and later "
        "members with --initial-cluster-state existing",
        name, static_cast<std::uint64_t>(theirs.cluster), self,
        static_cast<std::uint64_t>(ours.cluster))};
  }
  if (theirs.model != ours.model) {
    return PeerRefusal{fmt::format("{} runs --model {} and {} --model {}: a cluster has one model",
                                   name, kv::name_of(theirs.model), self, kv::name_of(ours.model))};
  }
  // Founders that first met in two groups have no member in common, and are one cluster.
  if (ours.settled && theirs.settled && !belong_together(ours, theirs) &&
      share(ours.origins, theirs.origins, &kv::Origin::member)) {
    return PeerRefusal{fmt::format(
        "{0} and {1} belong to two clusters that were founded apart, with the same names and the "
        "same --initial-cluster-token: check the addresses. To merge all their data on purpose, "
        "start {0} with --merge-with {2:x}. To refill a node from the other's cluster, empty its "
        "data directory and start it with --initial-cluster-state existing",
        self, name, theirs.origins.begin()->birth)};
  }
  return {};
}

PeerVerdict check_format(const std::string& name, kv::Format reads, kv::Format needed) {
  if (reads >= needed) {
    return {};
  }
  return PeerRefusal{fmt::format(
      "the cluster uses format {1}, and {0} runs a release that reads only format {2}: upgrade {0}",
      printable(name), kv::to_string(needed), kv::to_string(reads))};
}

bool is_unproven(const Hello& ours, const Hello& theirs) {
  return !theirs.origins.empty() && !theirs.settled && !belong_together(ours, theirs);
}

PeerVerdict check_certificate(const Credentials* credentials, const kv::Member& member) {
  const auto is_certified = [&](const std::string& url) {
    const Result<Address> address = Address::parse(url);
    return address && (address->is_unix() || credentials->are_for(address->host));
  };
  if (credentials == nullptr || std::ranges::any_of(member.peer_urls, is_certified)) {
    return {};
  }
  return PeerRefusal{"the certificate of " + printable(member.name) +
                     " is not for the host of any of its peer URLs"};
}

// A new member is known by its URL, and one that has lost its data by its name.
PeerMessage answer_join(const Join& join, const Credentials* credentials, kv::Identity identity,
                        std::vector<kv::Member> members) {
  auto member = std::ranges::find(members, join.name, &kv::Member::name);
  if (member == members.end()) {
    member = std::ranges::find_if(members, [&](const kv::Member& any) {
      return any.name.empty() &&
             std::ranges::find_first_of(any.peer_urls, join.peer_urls) != any.peer_urls.end();
    });
  }
  if (member == members.end() || member->id == identity.member || join.name.empty()) {
    return PeerRefusal{"no member has been added with the peer URL of " + printable(join.name) +
                       ": run `etcdctl member add` first"};
  }
  if (const PeerVerdict certified = check_certificate(credentials, *member); !certified) {
    return certified.error();
  }
  identity.member = member->id;
  identity.name = join.name;
  identity.founders = std::move(members);
  return Welcome{std::move(identity)};
}

}  // namespace skerry::net
