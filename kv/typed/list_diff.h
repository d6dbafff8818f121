#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// For each of `after`, the index of the item of `before` that it is an edit of, or none if it is
// new. The indexes ascend, and pair the items that are most alike.
std::vector<std::optional<std::size_t>> match_items(const std::vector<Node>& before,
                                                    const std::vector<Node>& after);

}  // namespace skerry::kv
