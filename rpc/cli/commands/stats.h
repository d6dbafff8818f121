#pragma once

#include <boost/json/object.hpp>

#include "kv/commit/replica.h"

namespace skerry::cli {

// Where a store's bytes go: groups of named amounts.
boost::json::object measure(const kv::Replica& replica, const persist::Persister::Usage& usage);

}  // namespace skerry::cli
