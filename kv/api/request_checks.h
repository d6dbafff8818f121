#pragma once

// What can be said of a request without looking at the store.

#include <cstddef>
#include <string_view>

#include "kv/api/limits.h"
#include "kv/api/refusal.h"
#include "kv/api/request.h"

namespace skerry::kv {

// Looks at both branches of a transaction.
Verdict check_request(const Request& request, const Limits& limits);

// Refuses a change that is named by its hash alone.
Verdict check_ids(const crdt::Heads& changes);

// Whether it would pass a put of just these.
bool is_well_formed_put(std::string_view key, std::string_view value, const Limits& limits);
inline bool is_plain(const PutRequest& put) {
  return put.lease == 0 && !put.want_previous && !put.keep_value && !put.keep_lease;
}

// Whether any branch of the request writes.
bool may_write(const Request& request);
// Whether the branches that were taken did.
bool has_write(const Response& response);
// Whether any branch puts, and so needs more room.
bool may_put(const Request& request);

// About the memory that their keys and values take.
std::size_t bytes_in(const Request& request);
std::size_t bytes_in(const Response& response);
inline std::size_t bytes_in(const Hashes& hashes) {
  return hashes.size() * (crdt::Hash::kBytes + sizeof(void*));
}
inline std::size_t bytes_in(const KeyValue& kv) {
  return sizeof kv + kv.key.size() + kv.value.size() + bytes_in(kv.conflicts);
}

}  // namespace skerry::kv
