#pragma once

#include "kv/api/refusal.h"
#include "rpc/etcd/transport/call.h"

namespace skerry::rpc::etcd {

// Clients recognise etcd's errors by their exact words.
CallStatus status_of(const kv::Refusal& refusal);

}  // namespace skerry::rpc::etcd
