#pragma once

#include <string>
#include <string_view>

#include "crdt/base/result.h"
#include "net/io/loop.h"

namespace skerry::cli {

// Reads a duration as etcd's flags spell it: 100ms, 1.5s, 1h30m. Rounds up to a millisecond.
Result<net::Duration> parse_duration(std::string_view text);

std::string format_duration(net::Duration duration);

}  // namespace skerry::cli
