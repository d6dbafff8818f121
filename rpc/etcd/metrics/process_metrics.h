#pragma once

#include "rpc/etcd/metrics/page.h"

namespace skerry::rpc::etcd {

// Prometheus's usual `process_*`. What the system does not tell is left out.
void add_process_metrics(MetricsPage& page);

}  // namespace skerry::rpc::etcd
