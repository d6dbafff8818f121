#pragma once

#include <array>
#include <functional>

#include "crdt/base/stages.h"

namespace skerry::bench {

// The share of its time that `work` spends in each stage, by interrupting it 20,000 times a second.
// This disturbs short stages less than reading a clock at each does. For a process of one thread.
std::array<double, crdt::kStageNames.size()> sample_stages(const std::function<void()>& work);

}  // namespace skerry::bench
