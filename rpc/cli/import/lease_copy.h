#pragma once

#include <cstdint>
#include <set>

#include "rpc/cli/import/etcd_client.h"
#include "rpc/cli/import/report.h"

namespace skerry::cli {

// Leases keep their ids, so that their clients go on refreshing them. Both throw Failed.

// Gives the node each lease that etcd has, with its term and the time that it has left, and returns
// those. `named` are the ones that keys have.
std::set<kv::LeaseId> copy_leases(EtcdClient& etcd, Client& node, std::set<kv::LeaseId> named,
                                  ImportReport& report);

// For leases of which only the ids are known. Those that the node has stay as they are.
void grant_leases(Client& node, const std::set<kv::LeaseId>& ids, std::int64_t seconds,
                  ImportReport& report);

}  // namespace skerry::cli
