#pragma once

#include "kv/format/identity.h"
#include "kv/reads/long_range.h"
#include "rpc/etcd/transport/call.h"

namespace skerry::rpc::etcd {

// Finishes `call` with the answer, as the response to a range, a put, a delete or a transaction.
// `self` must outlive the call.
template <typename Response>
void reply_to(const kv::Identity& self, const kv::Answer<kv::Outline>& answer, Call& call);

// The same for a range, as RangeStream's chunks. The last has the header and the totals.
void reply_in_chunks(const kv::Identity& self, const kv::Answer<kv::Outline>& answer, Call& call);

}  // namespace skerry::rpc::etcd
