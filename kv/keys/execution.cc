#include "kv/keys/execution.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>

#include "kv/api/request_checks.h"
#include "kv/format/lease_registers.h"
#include "kv/keys/long_delete.h"

namespace skerry::kv {
namespace {

// What is left of `range`, in order.
std::vector<KeyRange> without(const KeyRange& range, const std::vector<const KeyRange*>& holes) {
  std::vector<KeyRange> pieces{range};
  for (const KeyRange* hole : holes) {
    for (KeyRange& piece : std::exchange(pieces, {})) {
      if (piece.begin < hole->begin) {
        pieces.push_back({piece.begin, std::min(piece.end.value_or(hole->begin), hole->begin)});
      }
      if (hole->end && (!piece.end || *hole->end < *piece.end)) {
        pieces.push_back({std::max(piece.begin, *hole->end), std::move(piece.end)});
      }
    }
  }
  return pieces;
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
  if (const Verdict whole = check_ids(heads); !whole) {
    return whole.error();
  }
  Result<crdt::Snapshot> snapshot = document.at(heads);
  if (snapshot) {
    return std::move(*snapshot);
  }
  return Refusal{document.graph().contains(heads) ? Refusal::kCompacted : Refusal::kUnknownChange,
                 snapshot.error().message};
}

Outcome<crdt::Position> position_of(const crdt::Document& document, const crdt::ChangeId& id) {
  if (const Verdict whole = check_ids({id}); !whole) {
    return whole.error();
  }
  if (const std::optional<crdt::Position> position = document.graph().find(id)) {
    return *position;
  }
  return document.contains(id) ? Refusal{Refusal::kCompacted, "that change has been compacted"}
                               : Refusal::kUnknownChange;
}

Outcome<Response> Execution::read(const Request& request, const Branches& branches,
                                  const Replica& replica, const View& view, Revision now,
                                  Allowance& allowance) {
  return Execution(branches, replica, view, now, nullptr, allowance).run(request);
}

Outcome<Response> Execution::write(const Request& request, const Branches& branches,
                                   Replica& replica, Allowance& allowance) {
  if (const auto* erase = std::get_if<DeleteRequest>(&request.op)) {
    DeleteResponse response;
    Execution reading(branches, replica, replica.view(), replica.revision(), nullptr, allowance);
    reading.others_ = 1;
    if (const Verdict erased = erase_all(reading.keys_taken(*erase, response), replica); !erased) {
      return erased.error();
    }
    return Response{replica.revision(), std::move(response)};
  }
  Edit edit(replica, std::holds_alternative<TxnRequest>(request.op));
  if (branches.has_compares) {
    edit.set_conditional();
  }
  Outcome<Response> outcome =
      Execution(branches, replica, edit.view(), edit.revision(), &edit, allowance).run(request);
  if (const Verdict committed = outcome ? edit.commit() : Verdict(); !committed) {
    return committed.error();
  }
  return outcome;
}

Outcome<Response> Execution::run(const Request& request) {
  others_ += std::holds_alternative<TxnRequest>(request.op) ? 0U : 1U;
  return std::visit([this](const auto& op) { return run(op); }, request.op);
}

// The list of the request that is being run. It is left for later if the allowance runs out.
RangeResponse Execution::list(const View& view, const RangeRequest& request) {
  RangeResponse response;
  std::size_t left = allowance_->bytes;
  const auto take = [&](KeyValue&& kv) {
    if (bytes_in(kv) > left) {
      return false;
    }
    left -= bytes_in(kv);
    response.kvs.push_back(std::move(kv));
    return true;
  };
  RangeCursor cursor(request);
  if (!cursor.read(view, allowance_->slice, std::ref(take))) {
    if (view.overlay() != nullptr && !writes_ && transactions_ > 0) {
      writes_ =
          std::make_shared<OverlayCopy>(*view.overlay(), KeyRange(), allowance_->caller->account);
    }
    allowance_->lists.resize(others_);
    allowance_->lists.back() = std::make_shared<LongRange>(
        view, request, allowance_->caller->account, view.overlay() != nullptr ? writes_ : nullptr);
    return {};
  }
  allowance_->bytes = left;
  response.more = cursor.more();
  response.count = cursor.count();
  return response;
}

void Execution::note_write(const std::string& key) {
  if (writes_) {
    writes_->follow(*view_.overlay(), key);
  }
}

// Fills in the response too.
std::vector<std::string> Execution::keys_taken(const DeleteRequest& request,
                                               DeleteResponse& response) {
  if (request.want_previous) {
    response.previous = list(view_, {request.range}).kvs;
  }
  constexpr std::size_t kMany = 64;  // Fewer cost less to pass over again than to go around.
  std::vector<std::string> keys;
  Slice whole = Slice::unlimited();
  // Nothing may put a key in a range that the same transaction deletes.
  for (KeyRange& range : without(request.range, emptied_)) {
    view_.scan(range, {.value = false}, whole, [&](KeyValue&& kv, auto /*id*/) {
      keys.push_back(std::move(kv.key));
      return true;
    });
  }
  if (keys.size() > kMany) {
    emptied_.push_back(&request.range);
  }
  response.deleted = std::ssize(keys);
  allowance_->erased_keys += keys.size();
  return keys;
}

Outcome<Response> Execution::run(const RangeRequest& request) {
  const RevisionIndex& revisions = replica_->revisions();
  if (!request.at.empty()) {
    const Outcome<crdt::Snapshot> snapshot = snapshot_at(replica_->document(), request.at);
    if (!snapshot) {
      return snapshot.error();
    }
    return Response{revision(), list(View(revisions, *snapshot), request)};
  }
  if (request.revision <= 0) {
    return Response{revision(), list(view_, request)};
  }
  const RevisionHorizon seen = view_.horizon();
  if (const Verdict readable = revisions.check_revision(request.revision, seen.revision);
      !readable) {
    return readable.error();
  }
  return Response{revision(), list(View(revisions, {request.revision, seen.events}), request)};
}

Outcome<Response> Execution::run(const PutRequest& request) {
  std::optional<KeyValue> previous;
  if (request.keep_value || request.keep_lease) {
    previous = view_.get(request.key, {.value = request.keep_value});
  }
  if (!previous && (request.keep_value || request.keep_lease)) {
    return Refusal::kKeyNotFound;
  }
  if (request.lease != 0 && !find_lease(replica_->document(), request.lease)) {
    return Refusal::kLeaseNotFound;
  }

  PutResponse response;
  if (request.want_previous) {
    if (RangeResponse found = list(view_, {KeyRange::only(request.key)}); !found.kvs.empty()) {
      response.previous = std::move(found.kvs.front());
    }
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
  note_write(request.key);
  return Response{revision(), std::move(response)};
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
  note_write(request.key);
  return Response{revision(), IncrementResponse{total}};
}

Outcome<Response> Execution::run(const DeleteRequest& request) {
  DeleteResponse response;
  for (const std::string& key : keys_taken(request, response)) {
    edit_->erase(key);
    note_write(key);
  }
  return Response{revision(), std::move(response)};
}

Outcome<Response> Execution::run(const TxnRequest& request) {
  TxnResponse response{branches_->taken[transactions_++]};
  if (!response.succeeded && edit_ != nullptr && is_kubernetes_compaction(request) &&
      !view_.get(kLocalKey, {.value = false})) {
    if (const Verdict put = edit_->put(kLocalKey, "0", 0, nullptr); !put) {
      return put.error();
    }
    note_write(std::string(kLocalKey));
  }
  for (const Request& step : response.succeeded ? request.success : request.failure) {
    Outcome<Response> outcome = run(step);
    if (!outcome) {
      return outcome;
    }
    response.responses.push_back(std::move(*outcome));
  }
  return Response{revision(), std::move(response)};
}

}  // namespace skerry::kv
