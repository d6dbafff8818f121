#pragma once

// Whom a node lets in: the rules that need only what the two ends say of themselves.

#include <string>
#include <string_view>
#include <vector>

#include "net/peer/peer_message.h"

namespace skerry::net {

inline constexpr std::string_view kSpareLink = "another link between these nodes is in use";

PeerRefusal removal_of(const std::string& name);

// Whether the two are of one cluster. Both ends come to the same verdict.
PeerVerdict check_same_cluster(const Hello& ours, const Hello& theirs);

// Whether the node `name` may sync with one whose data has the format `needed`.
PeerVerdict check_format(const std::string& name, kv::Format reads, kv::Format needed);

// Whether it is a founder that has started afresh, with nothing to show that it belongs with us.
bool is_unproven(const Hello& ours, const Hello& theirs);

// Without credentials there is nothing to check.
PeerVerdict check_certificate(const Credentials* credentials, const kv::Member& member);

// The Welcome or PeerRefusal for a node that has no identity yet, from a node with `identity`.
PeerMessage answer_join(const Join& join, const Credentials* credentials, kv::Identity identity,
                        std::vector<kv::Member> members);

}  // namespace skerry::net
