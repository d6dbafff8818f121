#pragma once

#include <memory>
#include <vector>

#include "rpc/capnp/server/pending_call.h"

namespace skerry::rpc::native {

// Runs the requests of one call in order, and writes their replies.
void run_requests(const std::shared_ptr<PendingCall>& call, kv::Request request,
                  api::Reply::Builder out);
// There must be at least one.
void run_requests(const std::shared_ptr<PendingCall>& call, std::vector<kv::Request> requests,
                  capnp::List<api::Reply>::Builder replies);

}  // namespace skerry::rpc::native
