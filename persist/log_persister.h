#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "crdt/result.h"
#include "persist/files.h"
#include "persist/persister.h"

namespace skerry::persist {

// Checksummed records appended to one file in `directory`. See docs/formats.md.
//
// Its replay() drops a torn last record, which was never acknowledged, and tells `warn`. Damage
// anywhere else fails with the file and offset, and leaves the file as it is.
//
// `salt` keys the checksums if the file is new. It should be random.
Result<std::unique_ptr<Persister>> open_log(std::unique_ptr<Directory> directory,
                                            std::uint64_t salt,
                                            std::function<void(const std::string&)> warn);

}  // namespace skerry::persist
