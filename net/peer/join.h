#pragma once

#include <vector>

#include "net/peer/peer_message.h"
#include "net/tls/tls.h"

namespace skerry::net {

// Asks the members at `peers`, in turn, who this node is to be in their cluster. It blocks, on a
// loop of its own, until one says or `patience` runs out.
Result<kv::Identity> join_cluster(const Join& request, const std::vector<Address>& peers,
                                  const PeerTls& tls, Duration patience);

}  // namespace skerry::net
