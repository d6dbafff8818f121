#pragma once

#include "net/node.h"
#include "rpc/capnp/skerry.capnp.h"

namespace skerry::rpc::native {

// The Store capability for one connection.
api::Store::Client serve_store(net::Node& node);

}  // namespace skerry::rpc::native
