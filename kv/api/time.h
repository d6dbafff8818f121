#pragma once

#include <chrono>

namespace skerry::kv {

using Duration = std::chrono::milliseconds;
using Instant = std::chrono::steady_clock::time_point;

}  // namespace skerry::kv
