#include "kv/execution.h"

#include <algorithm>
#include <utility>

#include "kv/layout.h"

namespace skerry::kv {

Outcome<Response> Execution::run(const Request& request) {
  return std::visit([this](const auto& op) { return run(op); }, request.op);
}

Outcome<Response> Execution::run(const RangeRequest& request) {
  if (request.revision <= 0) {
    return Response{revision(), present().range(request)};
  }
  if (const std::optional<Refusal> refusal = history_->refuse(request.revision, now_)) {
    return *refusal;
  }
  return Response{revision(), View(*history_, request.revision).range(request)};
}

Outcome<Response> Execution::run(const PutRequest& request) {
  // No other request of the transaction has written this key, so the overlay has no say.
  std::optional<KeyValue> previous;
  const bool needs_value = request.want_previous || request.keep_value;
  if (needs_value || request.keep_lease || in_txn_) {
    if (const History::Event* event = history_->find(request.key, now_)) {
      previous = history_->read(*event, needs_value);
    }
  }
  layout::Content content{request.value, request.lease};
  if (previous) {
    content = {request.keep_value ? previous->value : content.value,
               request.keep_lease ? previous->lease : content.lease};
  } else if (request.keep_value || request.keep_lease) {
    return Refusal::kKeyNotFound;
  }
  if (request.lease != 0) {
    return Refusal::kLeaseNotFound;
  }

  scratch_->clear();
  scratch_->byte(layout::kUserKey);
  scratch_->raw(request.key);
  const std::size_t name_bytes = scratch_->size();
  content.write(*scratch_);
  writes_->put(scratch_->view().substr(0, name_bytes), scratch_->view().substr(name_bytes));
  wrote_ = true;

  if (in_txn_) {
    overlay_[request.key] = KeyValue{request.key,
                                     std::string(content.value),
                                     previous ? previous->create_revision : revision(),
                                     revision(),
                                     previous ? previous->version + 1 : 1,
                                     content.lease};
  }
  return Response{revision(),
                  PutResponse{request.want_previous ? std::move(previous) : std::nullopt}};
}

Outcome<Response> Execution::run(const DeleteRequest& request) {
  DeleteResponse response;
  Overlay deleted;
  present().scan(request.range, request.want_previous, [&](KeyValue&& kv) {
    writes_->erase(layout::register_of(kv.key));
    wrote_ = true;
    ++response.deleted;
    if (in_txn_) {
      deleted.emplace_hint(deleted.end(), kv.key, std::nullopt);
    }
    if (request.want_previous) {
      response.previous.push_back(std::move(kv));
    }
    return true;
  });
  overlay_.merge(deleted);
  return Response{revision(), std::move(response)};
}

Outcome<Response> Execution::run(const TxnRequest& request) {
  in_txn_ = true;
  const View before(*history_, now_);
  TxnResponse response;
  response.succeeded = std::ranges::all_of(
      request.compares, [&](const Compare& compare) { return before.holds(compare); });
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
