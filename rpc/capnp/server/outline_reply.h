#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "rpc/capnp/server/pending_call.h"

namespace skerry::rpc::native {

// Without the lists that are left to read.
void write_whole(const kv::Answer<kv::Outline>& answer, api::Reply::Builder out);

// Measures the lists in the client's turns, writes the reply with gaps for them, and tells `done`
// their size. It refuses those of more than `most_words`. Nothing is done once the client has gone.
void write_with_gaps(const std::shared_ptr<PendingCall>& call,
                     const kv::Answer<kv::Outline>& answer, api::Reply::Builder out,
                     std::size_t most_words, std::function<void(std::size_t words)> done);

// Finishes the call once the field is measured, with a gap for it; or after telling `refuse` why
// not.
void finish_with_gap(const std::shared_ptr<PendingCall>& call, Gap gap,
                     std::function<void(const kv::Refusal&)> refuse);

inline bool is_whole(const kv::Answer<kv::Outline>& answer) {
  return !answer.outcome || answer.outcome->lists.empty();
}

}  // namespace skerry::rpc::native
