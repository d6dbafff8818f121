#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "crdt/change/version.h"

namespace skerry::cli {

// A node finds a hash only until it has compacted the change. HASH.TIME.ACTOR names it for good.

// With commas between.
std::string full_names(const crdt::Heads& heads);
std::optional<crdt::ChangeId> parse_full_name(std::string_view name);

}  // namespace skerry::cli
