#pragma once

#include "tests/sim/world.h"

namespace skerry::test {

// On a converged cluster: each member compacts, its history and its disk shrink to what the live
// data needs with no further write, and then it takes a put.
void check_progress(World& world);

}  // namespace skerry::test
