#pragma once

#include <cstddef>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/document.h"

namespace skerry::crdt {

// What each column of the document's history takes, compressed, when it is saved or sent whole.
// Puts that it holds only as state lie in no column. docs/formats.md explains the names. They may
// differ from release to release, and there are none without history.
std::vector<std::pair<std::string_view, std::size_t>> column_bytes(const Document& document);

}  // namespace skerry::crdt
