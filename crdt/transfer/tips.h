#pragma once

// Each actor's latest change, in bytes that follow how two replicas differ and not how many actors
// there have been. See docs/formats.md.

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/change/ids.h"

namespace skerry::crdt {

// Enough, most times, for a reader whose tips differ in four actors.
inline constexpr std::size_t kFirstSketchCells = 24;

// An invertible Bloom lookup table of about that many cells, or a plain list if that is no longer.
std::string sketch_tips(const std::vector<Stamp>& tips, std::size_t cells);

// The writer's tips, in no order. None if the sketch is damaged, or too short for how much they
// differ from `own`.
std::optional<std::vector<Stamp>> recover_tips(std::string_view sketch,
                                               const std::vector<Stamp>& own);

// The size to try when `cells` were too few.
std::size_t more_cells(std::size_t cells);

}  // namespace skerry::crdt
