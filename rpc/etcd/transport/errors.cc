#include "rpc/etcd/transport/errors.h"

#include <string>
#include <string_view>

namespace skerry::rpc::etcd {

CallStatus status_of(const kv::Refusal& refusal) {
  using enum kv::Refusal::Kind;
  using enum Code;
  const auto etcd = [](Code code, std::string_view words) {
    return CallStatus{code, "etcdserver: " + std::string(words)};
  };
  const auto own = [&](Code code) { return CallStatus{code, "skerry: " + refusal.message()}; };
  switch (refusal.kind) {
    case kEmptyKey:
      return etcd(kInvalidArgument, "key is not provided");
    case kKeyNotFound:
      return etcd(kInvalidArgument, "key not found");
    case kValueProvided:
      return etcd(kInvalidArgument, "value is provided");
    case kLeaseProvided:
      return etcd(kInvalidArgument, "lease is provided");
    case kTooManyOps:
      return etcd(kInvalidArgument, "too many operations in txn request");
    case kDuplicateKey:
      return etcd(kInvalidArgument, "duplicate key given in txn request");
    case kTooLarge:
      return refusal.detail.empty() ? etcd(kInvalidArgument, "request is too large")
                                    : own(kInvalidArgument);
    case kCompacted:
      return etcd(kOutOfRange, "mvcc: required revision has been compacted");
    case kFutureRevision:
      return etcd(kOutOfRange, "mvcc: required revision is a future revision");
    case kEmptyWatchRange:
      return {kInvalidArgument, "mvcc: watcher range is empty"};
    case kLeaseNotFound:
      return etcd(kNotFound, "requested lease not found");
    case kLeaseExists:
      return etcd(kFailedPrecondition, "lease already exists");
    case kLeaseTooLong:
      return etcd(kOutOfRange, "too large lease TTL");
    case kMemberNotFound:
      return etcd(kNotFound, "member not found");
    case kBadPeerUrls:
      return etcd(kInvalidArgument, "given member URLs are invalid");
    case kPeerUrlTaken:
      return etcd(kFailedPrecondition, "Peer URLs already exists");
    case kNotLearner:
      return etcd(kFailedPrecondition, "can only promote a learner member");
    case kLastMember:
      return etcd(kFailedPrecondition, "re-configuration failed due to not enough started members");
    case kNoUser:
      return etcd(kInvalidArgument, "user name is empty");
    case kBadToken:
      return etcd(kUnauthenticated, "invalid auth token");
    case kBadPassword:
      return etcd(kInvalidArgument, "authentication failed, invalid user ID or password");
    case kDenied:
      return etcd(kPermissionDenied, "permission denied");
    case kAuthDisabled:
      return etcd(kFailedPrecondition, "authentication is not enabled");
    case kUserExists:
      return etcd(kFailedPrecondition, "user name already exists");
    case kUserNotFound:
      return etcd(kFailedPrecondition, "user name not found");
    case kRoleExists:
      return etcd(kFailedPrecondition, "role name already exists");
    case kRoleNotFound:
      return etcd(kFailedPrecondition, "role name not found");
    case kEmptyRole:
      return etcd(kInvalidArgument, "role name is empty");
    case kRoleNotGranted:
      return etcd(kFailedPrecondition, "role is not granted to the user");
    case kNoPermissionGiven:
      return etcd(kInvalidArgument, "permission not given");
    case kPermissionNotGranted:
      return etcd(kFailedPrecondition, "permission is not granted to the role");
    case kNoRootUser:
      return etcd(kFailedPrecondition, "root user does not exist");
    case kNoRootRole:
      return etcd(kFailedPrecondition, "root user does not have root role");
    case kBadAuthChange:
      return refusal.detail.empty() ? etcd(kInvalidArgument, "invalid auth management")
                                    : own(kInvalidArgument);
    case kTimedOut:
      return etcd(kUnavailable, "request timed out");
    case kTooManyWatches:
    case kBusy:
      return etcd(kResourceExhausted, "too many requests");
    case kStopping:
      return refusal.detail.empty() ? etcd(kUnavailable, "server stopped") : own(kUnavailable);
    case kNoSpace:
      return etcd(kResourceExhausted, "mvcc: database space exceeded");

    // etcd has no words for these.
    case kReservedKey:
    case kInvalidValue:
    case kUnknownChange:
    case kWrongModel:
    case kNoConflict:
    case kKeyChanged:
      return own(kInvalidArgument);
    case kDiskFailed:
      break;
  }
  return own(kUnavailable);
}

}  // namespace skerry::rpc::etcd
