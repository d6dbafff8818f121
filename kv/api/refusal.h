#pragma once

#include <cstdint>
#include <string>
#include <utility>

namespace skerry::kv {

// Why the store did not do as asked. Unless noted, nothing was written.
struct Refusal {
  enum Kind : std::uint8_t {
    kEmptyKey,
    kReservedKey,
    kKeyNotFound,
    kValueProvided,
    kLeaseProvided,
    kInvalidValue,
    kTooManyOps,
    kDuplicateKey,
    kTooLarge,
    kCompacted,
    kFutureRevision,
    kUnknownChange,
    kWrongModel,
    kEmptyWatchRange,
    kTooManyWatches,

    kLeaseNotFound,
    kLeaseExists,
    kLeaseTooLong,

    kMemberNotFound,
    kBadPeerUrls,
    kPeerUrlTaken,
    kNotLearner,
    kLastMember,

    kNoUser,
    kBadToken,
    kBadPassword,
    kDenied,
    kAuthDisabled,
    kUserExists,
    kUserNotFound,
    kRoleExists,
    kRoleNotFound,
    kEmptyRole,
    kRoleNotGranted,
    kNoPermissionGiven,
    kPermissionNotGranted,
    kNoRootUser,
    kNoRootRole,
    kBadAuthChange,

    kTimedOut,  // A write that was waiting for copies stands.
    kBusy,
    kStopping,
    kNoSpace,
    kDiskFailed,  // A write that was already under way may or may not be there after a restart.
  };

  // What a client can do about it.
  enum class Class : std::uint8_t {
    kInvalid,
    kTooLarge,
    kNotFound,
    kCompacted,
    kFutureRevision,
    kUnavailable,
    kDiskFailed,
    kExists,
    kUnauthenticated,
    kDenied,
    kTimedOut,
    kNoSpace,
  };

  Refusal(Kind cause, std::string particulars = {}) : kind(cause), detail(std::move(particulars)) {}

  Class classify() const;
  // The cause, and where it helps the remedy, for a person to read.
  std::string message() const;

  friend bool operator==(const Refusal& a, const Refusal& b) { return a.kind == b.kind; }

  Kind kind;
  std::string detail;  // If not empty, the message.
};

}  // namespace skerry::kv
