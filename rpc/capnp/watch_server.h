#pragma once

#include "kv/store.h"
#include "rpc/capnp/skerry.capnp.h"

namespace skerry::rpc::native {

// Starts a watch now. If the store refuses it, the first call of next() says so.
api::Watch::Client serve_watch(kv::Store& store, kv::WatchRequest request);

}  // namespace skerry::rpc::native
