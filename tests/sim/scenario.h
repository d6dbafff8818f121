#pragma once

#include <cstdint>

#include "tests/sim/tally.h"

namespace skerry::test {

// One seed picks a cluster, its clients and its faults. Then the faults stop, and all must converge
// and make progress. It throws Broken if a promise is not kept.
void run_scenario(std::uint64_t seed, Tally& tally);

}  // namespace skerry::test
