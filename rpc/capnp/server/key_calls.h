#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "rpc/capnp/server/pending_call.h"

namespace skerry::rpc::native {

// The calls that are requests of the store: a range, a write, a transaction, or a batch of them.

// A first guess at the size of a reply.
inline constexpr std::size_t kReplyWords = 32;

// Ask before a transaction is read.
bool has_too_many_ops(api::TxnRequest::Reader txn, const kv::Limits& limits);
// Throws kj::Exception if it is malformed or too large. All are read before any runs, so such a
// batch writes nothing.
std::vector<kv::Request> read_batch(api::Store::BatchParams::Reader batch,
                                    const kv::Limits& limits);

// Runs the requests of one call in order, and writes their replies.
void run_requests(const std::shared_ptr<PendingCall>& call, kv::Request request,
                  api::Reply::Builder out);
void run_requests(const std::shared_ptr<PendingCall>& call, std::vector<kv::Request> requests,
                  api::Store::BatchResults::Builder out);

}  // namespace skerry::rpc::native
