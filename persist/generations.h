#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "persist/record_file.h"

namespace skerry::persist {

// A data directory: the latest checkpoint, and the logs since. See docs/formats.md.
//
// A checkpoint starts a new log, and both take the next number. Once the checkpoint has its name,
// all files with lower numbers are spent.

enum class Access : std::uint8_t { kWrite, kReadOnly };

Result<std::unique_ptr<Persister>> open_generations(std::unique_ptr<Directory> directory,
                                                    std::unique_ptr<RecordFormat> format,
                                                    Access access = Access::kWrite);

// The extension of the files that `directory` holds, or empty if it holds none.
Result<std::string> extension_in(Directory& directory);

}  // namespace skerry::persist
