#pragma once

#include <boost/json/object.hpp>

#include "crdt/document.h"
#include "rpc/cli/replay/plan.h"
#include "rpc/cli/replay/trace.h"

namespace skerry::cli {

struct Replayed {
  crdt::Document document;
  boost::json::object costs;  // As `skerry replay --json` prints them.
};

// Commits a trace, and then merges, saves, loads and syncs it.
Replayed replay(const Trace& trace, const Plan& plan);

}  // namespace skerry::cli
