#include "kv/api/refusal.h"

#include <string_view>

namespace skerry::kv {
namespace {

struct Meaning {
  Refusal::Class remedy;
  std::string_view words;
};

Meaning meaning_of(Refusal::Kind kind) {
  using enum Refusal::Class;
  switch (kind) {
    case Refusal::kEmptyKey:
      return {kInvalid, "the key is empty"};
    case Refusal::kReservedKey:
      return {kInvalid, "keys that start with compact_rev_key and a zero byte are reserved"};
    case Refusal::kKeyNotFound:
      return {kNotFound, "the key does not exist, so it has no value or lease to keep"};
    case Refusal::kValueProvided:
      return {kInvalid, "the put both gives a value and keeps the old one"};
    case Refusal::kLeaseProvided:
      return {kInvalid, "the put both gives a lease and keeps the old one"};
    case Refusal::kInvalidValue:
      return {kInvalid, "the value does not fit its key's type"};
    case Refusal::kTooManyOps:
      return {kTooLarge,
              "the transaction has more requests than --max-txn-ops allows, in a list or in all, "
              "or nests over 32 deep"};
    case Refusal::kDuplicateKey:
      return {kInvalid, "the transaction puts a key twice, or both puts and deletes it"};
    case Refusal::kTooLarge:
      return {kTooLarge,
              "the request is larger than --max-request-bytes, or makes a change over 64 MiB"};
    case Refusal::kCompacted:
      return {kCompacted,
              "that revision has been compacted, or belongs to another node: read afresh"};
    case Refusal::kFutureRevision:
      return {kFutureRevision, "that revision is in the future"};
    case Refusal::kUnknownChange:
      return {kNotFound, "this node does not have that change"};
    case Refusal::kWrongModel:
      return {kInvalid, "a watch starts from heads only with --model dismerge"};
    case Refusal::kEmptyWatchRange:
      return {kInvalid, "the range to watch is empty"};
    case Refusal::kTooManyWatches:
      return {kUnavailable, "the node has as many watches as --max-watches allows"};
    case Refusal::kLeaseNotFound:
      return {kNotFound, "there is no such lease"};
    case Refusal::kLeaseExists:
      return {kExists, "there is a lease with that id already"};
    case Refusal::kLeaseTooLong:
      return {kTooLarge, "a lease lasts at most 9,000,000,000 seconds"};
    case Refusal::kMemberNotFound:
      return {kNotFound, "there is no such member"};
    case Refusal::kBadPeerUrls:
      return {kInvalid, "a member needs 1 to 16 peer URLs, such as http://10.0.0.1:2380"};
    case Refusal::kPeerUrlTaken:
      return {kExists, "another member has that peer URL"};
    case Refusal::kNotLearner:
      return {kInvalid, "that member is not a learner"};
    case Refusal::kLastMember:
      return {kInvalid, "the last member cannot be removed"};
    case Refusal::kNoUser:
      return {kUnauthenticated, "no user is named: log in, or show a client certificate"};
    case Refusal::kBadToken:
      return {kUnauthenticated, "the login is no longer valid: log in again"};
    case Refusal::kBadPassword:
      return {kUnauthenticated, "the user name or the password is wrong"};
    case Refusal::kDenied:
      return {kDenied, "the user lacks the right to do that"};
    case Refusal::kAuthDisabled:
      return {kInvalid, "authentication is not enabled"};
    case Refusal::kUserExists:
      return {kExists, "there is a user of that name already"};
    case Refusal::kUserNotFound:
      return {kNotFound, "there is no such user"};
    case Refusal::kRoleExists:
      return {kExists, "there is a role of that name already"};
    case Refusal::kRoleNotFound:
      return {kNotFound, "there is no such role"};
    case Refusal::kEmptyRole:
      return {kInvalid, "the role's name is empty"};
    case Refusal::kRoleNotGranted:
      return {kNotFound, "the user does not have that role"};
    case Refusal::kNoPermissionGiven:
      return {kInvalid, "no permission is given"};
    case Refusal::kPermissionNotGranted:
      return {kNotFound, "the role does not have that permission"};
    case Refusal::kNoRootUser:
      return {kInvalid, "authentication needs a user named root"};
    case Refusal::kNoRootRole:
      return {kInvalid, "the user root needs the role root"};
    case Refusal::kBadAuthChange:
      return {kInvalid, "that would lock root out, or is not a valid permission or password"};
    case Refusal::kNoConflict:
      return {kNotFound, "the key has no conflict"};
    case Refusal::kKeyChanged:
      return {kChanged, "the key has been written since it was read: read it again"};
    case Refusal::kTimedOut:
      return {kTimedOut, "the node did not get those heads in time"};
    case Refusal::kBusy:
      return {kUnavailable, "the node is overloaded: try again"};
    case Refusal::kStopping:
      return {kUnavailable, "the node is stopping"};
    case Refusal::kNoSpace:
      return {kNoSpace,
              "the disk is full, or --quota-backend-bytes or --max-memory-bytes is reached: delete "
              "keys and compact, or make room"};
    case Refusal::kDiskFailed:
      break;
  }
  return {kDiskFailed,
          "a write to disk failed, so the node takes no writes until it restarts: see its log"};
}

}  // namespace

Refusal::Class Refusal::classify() const { return meaning_of(kind).remedy; }

std::string Refusal::message() const {
  return detail.empty() ? std::string(meaning_of(kind).words) : detail;
}

}  // namespace skerry::kv
