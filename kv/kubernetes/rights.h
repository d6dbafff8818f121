#pragma once

#include <span>

#include "kv/typed/value_type.h"

namespace skerry::kv::kubernetes {

// Kubernetes keeps a role's rules and a binding's subjects whole. But a right that one site revokes
// must not come back because another grants something else. So each merges as a set of single
// rights: one subject, or one verb on one resource.

bool is_about_rights(const Node& object);

// The list of those, with none twice. An empty one if it would be very long.
Node single_rights(const Node& list);

// Spells the single rights in a merged object as one of `sides` does, or else in few rules.
void gather_rights(Node& object, std::span<const Node* const> sides);

}  // namespace skerry::kv::kubernetes
