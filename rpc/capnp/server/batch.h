#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "rpc/capnp/server/pending_call.h"

namespace skerry::rpc::native {

// Runs the requests of one call in order, and writes their replies. `unanswered` counts all of one
// connection's requests that wait for the disk.
void run_requests(const std::shared_ptr<PendingCall>& call, kv::Request request,
                  api::Reply::Builder out, const std::shared_ptr<std::size_t>& unanswered);
// There must be at least one.
void run_requests(const std::shared_ptr<PendingCall>& call, std::vector<kv::Request> requests,
                  capnp::List<api::Reply>::Builder replies,
                  const std::shared_ptr<std::size_t>& unanswered);

}  // namespace skerry::rpc::native
