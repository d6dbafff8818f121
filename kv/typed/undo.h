#pragma once

#include <optional>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// `now` without the edit that made `before` into `after`. None if a part that it wrote has been
// written since.
std::optional<Node> undo(const Node& before, const Node& after, const Node& now);

}  // namespace skerry::kv
