#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "net/loop.h"
#include "rpc/client_session.h"
#include "rpc/etcd/call.h"

namespace skerry::rpc::etcd {

// Serves `methods` over gRPC on a connection that starts with HTTP/2's preface.
std::unique_ptr<ClientSession> serve_grpc(net::Loop& loop, const Methods& methods,
                                          std::size_t max_message_bytes,
                                          std::unique_ptr<net::Connection> connection,
                                          std::function<void()> on_closed);

}  // namespace skerry::rpc::etcd
