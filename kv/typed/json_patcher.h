#pragma once

#include <string_view>

#include "kv/typed/json_text.h"
#include "kv/typed/parts_writer.h"

namespace skerry::kv {

// Makes one stored object into another by comparing their texts. A real edit changes 2 leaves of
// 42, and to load and parse only those makes a put a third of the cost.
//
// `before` is the key's value, and the key has no part that it leaves out. `births` are its own.
// `writer` must be at the key.
void patch_object(std::string_view before, const CanonicalJson& after, const Births& births,
                  PartsWriter& writer);

}  // namespace skerry::kv
