// skerry::cli::main() and skerry::kv::ValueType, for a server with its own types: link
// skerry::server.

#pragma once

#include "rpc/cli/main.h"
