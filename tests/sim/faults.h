#pragma once

#include <memory>

#include "tests/sim/world.h"

namespace skerry::test {

// The faults of every seed: partitions, crashes, losses of power, disks that fail or are rolled
// back, and clocks that jump.
std::unique_ptr<Client> make_faults(World& world);

}  // namespace skerry::test
