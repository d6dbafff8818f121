#pragma once

#include "kv/api/refusal.h"
#include "kv/api/request.h"
#include "kv/revisions/revision_index.h"

namespace skerry::kv {

// Refuses a request that would take another node's revision for one of this node's. "No key was
// created before mine" is how a client learns that it has a lock, and of a foreign revision that
// says nothing.
//
// To compare for equality is safe as long as nothing is written when it fails. The apiserver counts
// on that failure to send it the key afresh.
Verdict check_own_revisions(const Request& request, const RevisionIndex& revisions);

}  // namespace skerry::kv
