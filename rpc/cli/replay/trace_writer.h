#pragma once

#include "crdt/document.h"
#include "rpc/cli/common/files.h"
#include "rpc/cli/replay/plan.h"

namespace skerry::cli {

// Both write a trace and commit the file, and throw Failed.

// A line for each step, with every field. Replaying it makes the same changes.
void write_changes(const Plan& plan, NewFile& file);
// One line that puts every winning value.
void write_values(const crdt::Document& document, NewFile& file);

}  // namespace skerry::cli
