#pragma once

#include "rpc/etcd/metrics/page.h"
#include "rpc/etcd/transport/call.h"

namespace skerry::rpc::etcd {

// The counts of etcd's calls, under the names and labels that etcd gives them.
void add_call_metrics(MetricsPage& page, const Methods& methods);

}  // namespace skerry::rpc::etcd
