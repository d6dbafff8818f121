#include "kv/keys/execution.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <variant>

#include "kv/api/request_checks.h"
#include "kv/format/lease_registers.h"
#include "kv/keys/foreign_revisions.h"

namespace skerry::kv {
namespace {

// In one change if they fit, and otherwise in halves. All go to the disk in one record.
Verdict erase_all(std::span<const std::string> keys, Replica& replica) {
  std::size_t bytes = 0;
  for (const std::string& key : keys) {
    bytes += bytes_to_erase(key);
  }
  if (bytes <= replica.plan().erase_bytes || keys.size() == 1) {
    Edit edit(replica);
    for (const std::string& key : keys) {
      edit.erase(key);
    }
    if (Verdict committed = edit.commit(); committed || keys.size() <= 1) {
      return committed;
    }
  }
  const Verdict first = erase_all(keys.first(keys.size() / 2), replica);
  return first ? erase_all(keys.subspan(keys.size() / 2), replica) : first;
}

// The keys that a delete takes. Fills in its response.
std::vector<std::string> keys_taken(const View& view, const DeleteRequest& request,
                                    DeleteResponse& response) {
  std::vector<std::string> keys;
  view.scan(request.range, {.value = request.want_previous}, [&](KeyValue&& kv) {
    keys.push_back(kv.key);
    if (request.want_previous) {
      response.previous.push_back(std::move(kv));
    }
    return true;
  });
  response.deleted = std::ssize(keys);
  return keys;
}

// The apiserver puts compact_rev_key if its version is the one that it last saw, and otherwise
// reads it. It crashes if the key is then absent, as it is on a node that has been restored or
// refilled. So the key is made anew, and says that nothing is compacted.
bool is_kubernetes_compaction(const TxnRequest& txn) {
  const auto* const put =
      txn.success.size() == 1 ? std::get_if<PutRequest>(&txn.success[0].op) : nullptr;
  return put != nullptr && KeyNames::is_local(put->key) && txn.compares.size() == 1 &&
         txn.compares[0].field == Field::kVersion && txn.compares[0].range.begin == kLocalKey &&
         txn.failure.size() == 1 && std::holds_alternative<RangeRequest>(txn.failure[0].op);
}

}  // namespace

Outcome<crdt::Snapshot> snapshot_at(const crdt::Document& document, const crdt::Heads& heads) {
  Result<crdt::Snapshot> snapshot = document.at(heads);
  if (snapshot) {
    return std::move(*snapshot);
  }
  return Refusal{document.graph().contains(heads) ? Refusal::kCompacted : Refusal::kUnknownChange,
                 snapshot.error().message};
}

Outcome<Response> Execution::read(const Request& request, const Replica& replica, const View& view,
                                  Revision now) {
  return Execution(replica, view, now, nullptr).decide_and_run(request);
}

Outcome<Response> Execution::write(const Request& request, Replica& replica) {
  if (const auto* erase = std::get_if<DeleteRequest>(&request.op)) {
    DeleteResponse response;
    if (const Verdict erased = erase_all(keys_taken(replica.view(), *erase, response), replica);
        !erased) {
      return erased.error();
    }
    return Response{replica.revision(), std::move(response)};
  }
  Edit edit(replica, std::holds_alternative<TxnRequest>(request.op));
  Outcome<Response> outcome =
      Execution(replica, edit.view(), edit.revision(), &edit).decide_and_run(request);
  if (const Verdict committed = outcome ? edit.commit() : Verdict(); !committed) {
    return committed.error();
  }
  return outcome;
}

Outcome<Response> Execution::decide_and_run(const Request& request) {
  if (const Verdict own = check_own_revisions(request, replica_->revisions()); !own) {
    return own.error();
  }
  decide(request);
  return run(request);
}

void Execution::decide(const Request& request) {
  if (const auto* txn = std::get_if<TxnRequest>(&request.op)) {
    const bool holds = std::ranges::all_of(
        txn->compares, [&](const Compare& compare) { return view_.holds(compare); });
    branches_.push_back(holds);
    if (edit_ != nullptr && !txn->compares.empty()) {
      edit_->set_conditional();
    }
    for (const Request& step : holds ? txn->success : txn->failure) {
      decide(step);
    }
  }
}

Outcome<Response> Execution::run(const Request& request) {
  return std::visit([this](const auto& op) { return run(op); }, request.op);
}

Outcome<Response> Execution::run(const RangeRequest& request) {
  const RevisionIndex& revisions = replica_->revisions();
  if (!request.at.empty()) {
    const Outcome<crdt::Snapshot> snapshot = snapshot_at(replica_->document(), request.at);
    if (!snapshot) {
      return snapshot.error();
    }
    return Response{revision(), View(revisions, *snapshot).range(request)};
  }
  if (request.revision <= 0) {
    return Response{revision(), view_.range(request)};
  }
  const RevisionHorizon seen = view_.horizon();
  if (const Verdict readable = revisions.check_revision(request.revision, seen.revision);
      !readable) {
    return readable.error();
  }
  return Response{revision(), View(revisions, {request.revision, seen.events}).range(request)};
}

Outcome<Response> Execution::run(const PutRequest& request) {
  std::optional<KeyValue> previous;
  if (request.want_previous || request.keep_value || request.keep_lease) {
    previous = view_.get(request.key, {});
  }
  if (!previous && (request.keep_value || request.keep_lease)) {
    return Refusal::kKeyNotFound;
  }
  if (request.lease != 0 && !find_lease(replica_->document(), request.lease)) {
    return Refusal::kLeaseNotFound;
  }

  const ValueType* const type = request.keep_value
                                    ? edit_->stored_type(request.key)
                                    : replica_->settings().types.for_key(request.key);
  const Verdict put =
      edit_->put(request.key, previous && request.keep_value ? previous->value : request.value,
                 previous && request.keep_lease ? previous->lease : request.lease,
                 KeyNames::is_local(request.key) ? nullptr : type);
  if (!put) {
    return put.error();
  }
  return Response{revision(),
                  PutResponse{request.want_previous ? std::move(previous) : std::nullopt}};
}

Outcome<Response> Execution::run(const IncrementRequest& request) {
  const ValueType& counter = replica_->settings().types.counter();
  if (KeyNames::is_local(request.key) ||
      (replica_->settings().types.for_key(request.key) != &counter &&
       edit_->stored_type(request.key) != &counter)) {
    return Refusal{Refusal::kInvalidValue,
                   "the key is not a counter: start the node with --value-type PREFIX=counter"};
  }
  const KeyValue previous = view_.get(request.key, {}).value_or(KeyValue{.value = "0"});
  const Result<Node> before = counter.parse(previous.value);
  std::int64_t total = 0;
  if (!before || __builtin_add_overflow(before->total, request.by, &total)) {
    return Refusal{Refusal::kInvalidValue,
                   "the key's value, or the new total, is not a whole number within 64 bits"};
  }
  if (const Verdict put = edit_->put(request.key, std::to_string(total), previous.lease, &counter);
      !put) {
    return put.error();
  }
  return Response{revision(), IncrementResponse{total}};
}

Outcome<Response> Execution::run(const DeleteRequest& request) {
  DeleteResponse response;
  for (const std::string& key : keys_taken(view_, request, response)) {
    edit_->erase(key);
  }
  return Response{revision(), std::move(response)};
}

Outcome<Response> Execution::run(const TxnRequest& request) {
  TxnResponse response{branches_[taken_++]};
  if (!response.succeeded && edit_ != nullptr && is_kubernetes_compaction(request) &&
      !view_.get(kLocalKey, {.value = false})) {
    if (const Verdict put = edit_->put(kLocalKey, "0", 0, nullptr); !put) {
      return put.error();
    }
  }
  for (const Request& step : response.succeeded ? request.success : request.failure) {
    const bool reads = std::holds_alternative<RangeRequest>(step.op);
    if (reads && read_bytes_ > kMaxCompoundReplyBytes) {
      return Refusal{Refusal::kTooLarge,
                     "the transaction's ranges come to over 16 MiB: read them one by one"};
    }
    Outcome<Response> outcome = run(step);
    if (!outcome) {
      return outcome;
    }
    read_bytes_ += reads ? bytes_in(*outcome) : 0;
    response.responses.push_back(std::move(*outcome));
  }
  return Response{revision(), std::move(response)};
}

}  // namespace skerry::kv
