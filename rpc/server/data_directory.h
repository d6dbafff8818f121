#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "persist/generations.h"

namespace skerry::rpc {

enum class PersisterKind : std::uint8_t { kLog, kLmdb, kMemory };

// Creates and locks the directory, unless the kind is memory.
Result<std::unique_ptr<persist::Persister>> open_data_directory(const std::string& path,
                                                                PersisterKind kind);

// One that must exist, of whichever kind it is, and that nothing will be written to.
Result<std::unique_ptr<persist::Persister>> inspect_data_directory(const std::string& path);

}  // namespace skerry::rpc
