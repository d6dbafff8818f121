#pragma once

#include <optional>

#include "kv/revisions/key_reader.h"

namespace skerry::kv {

// The store writes a key by itself when it ends a lease or restores its keys, and that may win over
// a client's concurrent put. This is the put that should then show in its place, if there is one
// and any lease that it has still exists.
std::optional<KeyReader::Winner> displaced_put(const KeyReader& reader, crdt::KeyId key);

}  // namespace skerry::kv
