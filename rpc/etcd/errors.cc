#include "rpc/etcd/errors.h"

namespace skerry::rpc::etcd {

CallStatus status_of(kv::Refusal refusal) {
  using enum kv::Refusal;
  switch (refusal) {
    case kEmptyKey:
      return {Code::kInvalidArgument, "etcdserver: key is not provided"};
    case kKeyNotFound:
      return {Code::kInvalidArgument, "etcdserver: key not found"};
    case kValueProvided:
      return {Code::kInvalidArgument, "etcdserver: value is provided"};
    case kLeaseProvided:
      return {Code::kInvalidArgument, "etcdserver: lease is provided"};
    case kTooManyOps:
      return {Code::kInvalidArgument, "etcdserver: too many operations in txn request"};
    case kDuplicateKey:
      return {Code::kInvalidArgument, "etcdserver: duplicate key given in txn request"};
    case kTooLarge:
      return {Code::kInvalidArgument, "etcdserver: request is too large"};
    case kCompacted:
      return {Code::kOutOfRange, "etcdserver: mvcc: required revision has been compacted"};
    case kFutureRevision:
      return {Code::kOutOfRange, "etcdserver: mvcc: required revision is a future revision"};
    case kEmptyWatchRange:
      return {Code::kInvalidArgument, "mvcc: watcher range is empty"};
    case kLeaseNotFound:
      return {Code::kNotFound, "etcdserver: requested lease not found"};
    case kBusy:
      return {Code::kResourceExhausted, "etcdserver: too many requests"};
    case kStopping:
      return {Code::kUnavailable, "etcdserver: server stopped"};
    case kDiskFailed:
      break;
  }
  // etcd has no words for this, since it exits.
  return {Code::kUnavailable, "skerry: " + std::string(kv::describe(refusal))};
}

}  // namespace skerry::rpc::etcd
