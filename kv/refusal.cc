#include "kv/refusal.h"

namespace skerry::kv {

std::string_view describe(Refusal refusal) {
  switch (refusal) {
    case Refusal::kEmptyKey:
      return "the key is empty";
    case Refusal::kKeyNotFound:
      return "the key does not exist, so it has no value or lease to keep";
    case Refusal::kValueProvided:
      return "the put both gives a value and keeps the old one";
    case Refusal::kLeaseProvided:
      return "the put both gives a lease and keeps the old one";
    case Refusal::kTooManyOps:
      return "the transaction has more requests than --max-txn-ops allows, or nests over 32 deep";
    case Refusal::kDuplicateKey:
      return "the transaction puts a key twice, or both puts and deletes it";
    case Refusal::kTooLarge:
      return "the request is larger than --max-request-bytes, or deletes over 64 MiB of keys";
    case Refusal::kCompacted:
      return "that revision has been compacted, or belongs to another node: read afresh";
    case Refusal::kFutureRevision:
      return "that revision is in the future";
    case Refusal::kEmptyWatchRange:
      return "the range to watch is empty";
    case Refusal::kLeaseNotFound:
      return "there is no such lease";
    case Refusal::kBusy:
      return "too many requests are waiting for the disk: try again";
    case Refusal::kStopping:
      return "the node is stopping";
    case Refusal::kDiskFailed:
      break;
  }
  return "a write to disk failed, so the node takes no writes until it restarts: see its log";
}

}  // namespace skerry::kv
