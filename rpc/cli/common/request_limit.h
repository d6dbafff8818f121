#pragma once

#include <cstddef>

#include "crdt/change/change.h"

namespace skerry::cli {

// The most that --max-request-bytes may be. A write is one change, and the other half of that is
// for what the same write deletes.
inline constexpr std::size_t kMaxRequestBytes = crdt::kMaxChangeBytes / 2;

}  // namespace skerry::cli
