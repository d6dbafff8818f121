#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "rpc/capnp/server/client_context.h"

namespace skerry::rpc::native {

// The capabilities that a client pulls from.

// `on_ready` is what the store was given for `watch`. It is set here, to wake the capability.
api::Watch::Client serve_watch(const ClientContext& client, std::unique_ptr<kv::Watch> watch,
                               std::size_t key_bytes,
                               std::shared_ptr<std::function<void()>> on_ready);
api::Backup::Client serve_backup(const ClientContext& client, std::shared_ptr<kv::Backup> backup);

}  // namespace skerry::rpc::native
