#pragma once

// A whole document as bytes. See docs/formats.md.

#include <string>
#include <string_view>

#include "crdt/document.h"
#include "crdt/result.h"

namespace skerry::crdt {

// Every change, including those that still wait for a parent.
std::string save(const Document& document);

// Recomputes every hash. The document writes as `options.actor`, not as the one that was saved.
Result<Document> load(std::string_view saved, DocumentOptions options = {});

}  // namespace skerry::crdt
