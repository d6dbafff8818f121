#pragma once

#include "kv/api/request.h"

namespace skerry::kv {

// In dismerge, a node in a cluster starts its revisions at random in this span, so that one from
// another node, or from this one before a wipe, is recognised. Lua and JSON clients round above
// 10^14.
inline constexpr Revision kLeastClusterRevision = 1'000'000'000'000;
inline constexpr Revision kGreatestFirstRevision = 90'000'000'000'000;
inline constexpr Revision kRevisionCeiling = 100'000'000'000'000;
// More than a node is taken to give out between two restores or refills.
inline constexpr Revision kRevisionsOfOneLine = 10'000'000'000;

}  // namespace skerry::kv
