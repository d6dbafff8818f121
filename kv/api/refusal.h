#pragma once

#include <cstdint>
#include <string>
#include <utility>

namespace skerry::kv {

// What became of the write of a call that failed.
enum class WriteEffect : std::uint8_t { kMaybeMade, kNotMade, kMade };

// Why the store did not do as asked.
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

    kNoConflict,
    kKeyChanged,

    kTimedOut,
    kBusy,
    kStopping,
    kNoSpace,
    kDiskFailed,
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
    kChanged,
  };

  Refusal(Kind cause, std::string particulars = {}) : kind(cause), detail(std::move(particulars)) {}
  // For a write that was on its way to a disk that has failed. It may be there after a restart.
  static Refusal failed_flush() { return Refusal(kDiskFailed).with(WriteEffect::kMaybeMade); }

  Refusal with(WriteEffect of_write) const {
    Refusal copy = *this;
    copy.effect = of_write;
    return copy;
  }
  Class classify() const;
  // The cause, and where it helps the remedy, for a person to read.
  std::string message() const;

  friend bool operator==(const Refusal& a, const Refusal& b) { return a.kind == b.kind; }

  Kind kind;
  WriteEffect effect = WriteEffect::kNotMade;
  std::string detail;  // If not empty, the message.
};

}  // namespace skerry::kv
