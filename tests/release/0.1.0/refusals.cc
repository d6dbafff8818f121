// Uses every name of skerry::kv::Refusal, which <skerry/client.h> brought in with this release.
// Frozen: see ../README.md.

#include <skerry/client.h>

#include <concepts>
#include <set>
#include <string>

using skerry::kv::Refusal;

// skerry::client declared these two and did not hold their code, so they cannot be called.
static_assert(requires(const Refusal refusal) {
  { refusal.classify() } -> std::same_as<Refusal::Class>;
  { refusal.message() } -> std::convertible_to<std::string>;
});

int main() {
  const std::set<Refusal::Kind> kinds{Refusal::kEmptyKey,
                                      Refusal::kReservedKey,
                                      Refusal::kKeyNotFound,
                                      Refusal::kValueProvided,
                                      Refusal::kLeaseProvided,
                                      Refusal::kInvalidValue,
                                      Refusal::kTooManyOps,
                                      Refusal::kDuplicateKey,
                                      Refusal::kTooLarge,
                                      Refusal::kCompacted,
                                      Refusal::kFutureRevision,
                                      Refusal::kUnknownChange,
                                      Refusal::kWrongModel,
                                      Refusal::kEmptyWatchRange,
                                      Refusal::kTooManyWatches,
                                      Refusal::kLeaseNotFound,
                                      Refusal::kLeaseExists,
                                      Refusal::kLeaseTooLong,
                                      Refusal::kMemberNotFound,
                                      Refusal::kBadPeerUrls,
                                      Refusal::kPeerUrlTaken,
                                      Refusal::kNotLearner,
                                      Refusal::kLastMember,
                                      Refusal::kNoUser,
                                      Refusal::kBadToken,
                                      Refusal::kBadPassword,
                                      Refusal::kDenied,
                                      Refusal::kAuthDisabled,
                                      Refusal::kUserExists,
                                      Refusal::kUserNotFound,
                                      Refusal::kRoleExists,
                                      Refusal::kRoleNotFound,
                                      Refusal::kEmptyRole,
                                      Refusal::kRoleNotGranted,
                                      Refusal::kNoPermissionGiven,
                                      Refusal::kPermissionNotGranted,
                                      Refusal::kNoRootUser,
                                      Refusal::kNoRootRole,
                                      Refusal::kBadAuthChange,
                                      Refusal::kTimedOut,
                                      Refusal::kBusy,
                                      Refusal::kStopping,
                                      Refusal::kNoSpace,
                                      Refusal::kDiskFailed};
  const std::set<Refusal::Class> classes{
      Refusal::Class::kInvalid,         Refusal::Class::kTooLarge,
      Refusal::Class::kNotFound,        Refusal::Class::kCompacted,
      Refusal::Class::kFutureRevision,  Refusal::Class::kUnavailable,
      Refusal::Class::kDiskFailed,      Refusal::Class::kExists,
      Refusal::Class::kUnauthenticated, Refusal::Class::kDenied,
      Refusal::Class::kTimedOut,        Refusal::Class::kNoSpace};
  const bool distinct = kinds.size() == 44 && classes.size() == 12;

  const Refusal busy(Refusal::kBusy, "for a moment");
  const bool kept = busy.kind == Refusal::kBusy && busy.detail == "for a moment";
  const bool equal_by_kind = busy == Refusal::kBusy && busy != Refusal::kStopping;
  return distinct && kept && equal_by_kind ? 0 : 1;
}
