#pragma once

#include <vector>

#include "kv/api/records.h"
#include "kv/revisions/key_reader.h"

namespace skerry::kv {

// For the key and each part of its value that concurrent writes disagree about: the write that
// wins, and then those that it hides. Authors are left to the caller.
std::vector<Write> conflicts_of(const KeyReader& reader, crdt::KeyId key);

}  // namespace skerry::kv
