#pragma once

#include <cstdint>
#include <string_view>

namespace skerry::kv {

// Why the store did not do as asked. Unless noted, nothing was written.
enum class Refusal : std::uint8_t {
  kEmptyKey,
  kKeyNotFound,
  kValueProvided,
  kLeaseProvided,
  kTooManyOps,
  kDuplicateKey,
  kTooLarge,
  kCompacted,
  kFutureRevision,
  kEmptyWatchRange,
  kLeaseNotFound,
  kBusy,
  kStopping,
  kDiskFailed,  // A write that was already under way may or may not be there after a restart.
};

// The cause, and where it helps the remedy, for a person to read.
std::string_view describe(Refusal refusal);

}  // namespace skerry::kv
