#include "rpc/cli/import/lease_copy.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <cstddef>
#include <functional>
#include <future>
#include <span>
#include <string>
#include <vector>

#include "kv/lease/timers.h"
#include "rpc/cli/common/output.h"
#include "rpc/etcd/proto/lease.pb.h"

namespace skerry::cli {
namespace {

using LeaseIds = std::span<const kv::LeaseId>;

void in_groups(const std::set<kv::LeaseId>& ids, const std::function<void(LeaseIds)>& visit) {
  constexpr std::size_t kGroup = 64;
  Progress progress("leases imported");
  const std::vector all(ids.begin(), ids.end());
  for (std::size_t done = 0; done < all.size(); done += kGroup) {
    progress.report(done, all.size());
    visit(LeaseIds(all).subspan(done, std::min(kGroup, all.size() - done)));
  }
}

// Grants at once share a sync of the node's disk. Returns those that it had already.
std::vector<kv::Lease> grant_together(Client& node, const std::vector<kv::Lease>& leases) {
  std::vector<std::future<Client::Outcome<kv::Lease>>> answers;
  answers.reserve(leases.size());
  for (const kv::Lease& lease : leases) {
    answers.push_back(std::async(std::launch::async, [&] { return node.resume_lease(lease); }));
  }
  std::vector<kv::Lease> existing;
  for (std::size_t i = 0; i < leases.size(); ++i) {
    const Client::Outcome<kv::Lease> answer = answers[i].get();
    if (!answer && answer.error().code != Client::Failure::kExists) {
      throw Failed(answer.error());
    }
    if (!answer) {
      existing.push_back(leases[i]);
    }
  }
  return existing;
}

// An earlier import has granted it, and its client may have refreshed it at etcd since.
void catch_up(Client& node, const kv::Lease& lease) {
  const Client::Outcome<kv::Lease> here = node.inspect_lease(lease.id);
  if (!here && here.error().code == Client::Failure::kNotFound) {
    need(node.resume_lease(lease));
    return;
  }
  const kv::Lease own = need(here);
  if (own.granted_seconds != std::max(lease.granted_seconds, kv::kMinLeaseSeconds)) {
    throw Failed(
        Exit::kFailed,
        fmt::format("the node has a lease {0:x} of {1} s, and etcd's of that id is of {2} "
                    "s. If `skerry lease show {0:x}` shows nothing that you need, revoke it",
                    lease.id, own.granted_seconds, lease.granted_seconds));
  }
  // Both are rounded down.
  if (own.remaining_seconds + 1 < lease.remaining_seconds) {
    need(node.keep_alive(lease.id));
  }
}

std::vector<kv::Lease> living_among(EtcdClient& etcd, LeaseIds ids) {
  std::vector<std::string> requests;
  for (const kv::LeaseId id : ids) {
    etcdserverpb::LeaseTimeToLiveRequest request;
    request.set_id(id);
    requests.push_back(request.SerializeAsString());
  }
  std::vector<kv::Lease> living;
  for (const GrpcReply& reply : etcd.call_each("Lease/LeaseTimeToLive", requests)) {
    if (reply.failure.ends_with("lease not found")) {
      continue;
    }
    const auto lease = etcd.parse<etcdserverpb::LeaseTimeToLiveResponse>(reply);
    if (lease.ttl() >= 0 && lease.grantedttl() > 0) {
      living.push_back({lease.id(), lease.grantedttl(), lease.ttl()});
    }
  }
  return living;
}

}  // namespace

std::set<kv::LeaseId> copy_leases(EtcdClient& etcd, Client& node, std::set<kv::LeaseId> named,
                                  ImportReport& report) {
  if (const GrpcReply reply = etcd.call("Lease/LeaseLeases", etcdserverpb::LeaseLeasesRequest())) {
    const auto listed = etcd.parse<etcdserverpb::LeaseLeasesResponse>(reply);
    for (const etcdserverpb::LeaseStatus& lease : listed.leases()) {
      named.insert(lease.id());
    }
  } else {
    report.notes.push_back("Not carried: leases that have no keys, which etcd did not list (" +
                           net::printable(reply.failure) + ").");
  }
  std::set<kv::LeaseId> carried;
  in_groups(named, [&](LeaseIds ids) {
    const std::vector<kv::Lease> living = living_among(etcd, ids);
    for (const kv::Lease& lease : grant_together(node, living)) {
      catch_up(node, lease);
    }
    for (const kv::Lease& lease : living) {
      carried.insert(lease.id);
    }
  });
  return carried;
}

void grant_leases(Client& node, const std::set<kv::LeaseId>& ids, std::int64_t seconds,
                  ImportReport& report) {
  std::size_t fresh = 0;
  in_groups(ids, [&](LeaseIds group) {
    std::vector<kv::Lease> leases;
    for (const kv::LeaseId id : group) {
      leases.push_back({id, seconds, seconds});
    }
    fresh += leases.size() - grant_together(node, leases).size();
  });
  if (fresh > 0) {
    report.notes.push_back(fmt::format(
        "A file does not say how long its leases last, so {} were granted for {} s. Their keys go "
        "then, unless clients refresh them. See --lease-ttl and --leased-keys.",
        fresh, seconds));
  }
}

}  // namespace skerry::cli
