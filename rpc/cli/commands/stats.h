#pragma once

#include <boost/json/object.hpp>

#include "kv/store.h"

namespace skerry::cli {

// Where a store's bytes go: groups of named amounts.
boost::json::object measure(kv::Store& store, const persist::Persister::Usage& usage);

}  // namespace skerry::cli
