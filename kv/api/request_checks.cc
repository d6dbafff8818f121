#include "kv/api/request_checks.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <set>
#include <string_view>
#include <variant>
#include <vector>

namespace skerry::kv {
namespace {

Verdict check_range(const KeyRange& range) {
  return range.begin.empty() && range.is_one_key() ? Refusal::kEmptyKey : Verdict();
}

Verdict check_key(std::string_view key) {
  if (key.empty()) {
    return Refusal::kEmptyKey;
  }
  return is_reserved(key) ? Refusal::kReservedKey : Verdict();
}

[[gnu::flatten]] Verdict check_put(const PutRequest& put) {
  if (Verdict fine = check_key(put.key); !fine) {
    return fine;
  }
  if (put.keep_value && !put.value.empty()) {
    return Refusal::kValueProvided;
  }
  if (put.keep_lease && put.lease != 0) {
    return Refusal::kLeaseProvided;
  }
  return {};
}

Verdict check_compare(const Compare& compare) {
  if (compare.field == Field::kConflicts &&
      (!compare.range.is_one_key() || compare.relation > Compare::Relation::kNotEqual)) {
    return Refusal{Refusal::kInvalidValue,
                   "a compare of conflicts is of one key, and its relation is equal or notEqual"};
  }
  return check_range(compare.range);
}

Verdict check_shape(const Request& request, std::size_t ops_allowed, std::size_t depth);

Verdict check_txn(const TxnRequest& txn, std::size_t ops_allowed, std::size_t depth) {
  const std::size_t ops = std::max({txn.compares.size(), txn.success.size(), txn.failure.size()});
  if (ops > ops_allowed || depth >= kMaxTxnDepth) {
    return Refusal::kTooManyOps;
  }
  for (const Compare& compare : txn.compares) {
    if (Verdict fine = check_compare(compare); !fine) {
      return fine;
    }
  }
  for (const std::vector<Request>* branch : {&txn.success, &txn.failure}) {
    for (const Request& request : *branch) {
      if (Verdict fine = check_shape(request, ops_allowed - ops, depth + 1); !fine) {
        return fine;
      }
    }
  }
  return {};
}

Verdict check_shape(const Request& request, std::size_t ops_allowed, std::size_t depth) {
  return std::visit(
      Overloaded{[](const PutRequest& put) { return check_put(put); },
                 [](const IncrementRequest& increment) { return check_key(increment.key); },
                 [&](const TxnRequest& txn) { return check_txn(txn, ops_allowed, depth); },
                 [](const auto& ranged) { return check_range(ranged.range); }},
      request.op);
}

std::size_t ops_in(const Request& request) {
  const auto* const txn = std::get_if<TxnRequest>(&request.op);
  if (txn == nullptr) {
    return 0;
  }
  std::size_t ops = txn->compares.size();
  for (const std::vector<Request>* branch : {&txn->success, &txn->failure}) {
    for (const Request& step : *branch) {
      ops += 1 + ops_in(step);
    }
  }
  return ops;
}

// All that a request might write, whichever way its compares go.
class Footprint {
 public:
  // None if two requests that could both run put one key, or one puts what the other deletes.
  static std::optional<Footprint> of(const Request& request) {
    Footprint footprint;
    if (const auto* put = std::get_if<PutRequest>(&request.op)) {
      footprint.puts_.insert(put->key);
    } else if (const auto* increment = std::get_if<IncrementRequest>(&request.op)) {
      footprint.puts_.insert(increment->key);
    } else if (const auto* erase = std::get_if<DeleteRequest>(&request.op)) {
      footprint.deletes_.push_back(&erase->range);
    } else if (const auto* txn = std::get_if<TxnRequest>(&request.op)) {
      for (const std::vector<Request>* branch : {&txn->success, &txn->failure}) {
        std::optional<Footprint> taken = of(*branch);
        if (!taken) {
          return std::nullopt;
        }
        footprint.absorb(*taken);
      }
    }
    return footprint;
  }

 private:
  static std::optional<Footprint> of(const std::vector<Request>& branch) {
    Footprint all;
    for (const Request& request : branch) {
      std::optional<Footprint> next = of(request);
      if (!next || next->puts_any_of(all) || next->deletes_any_of(all) ||
          all.deletes_any_of(*next)) {
        return std::nullopt;
      }
      all.absorb(*next);
    }
    return all;
  }

  bool puts_any_of(const Footprint& other) const {
    return std::ranges::any_of(puts_, [&](auto key) { return other.puts_.contains(key); });
  }

  bool deletes_any_of(const Footprint& other) const {
    return std::ranges::any_of(deletes_, [&](const KeyRange* range) {
      const auto first = other.puts_.lower_bound(range->begin);
      return first != other.puts_.end() && range->contains(*first);
    });
  }

  void absorb(Footprint& other) {
    puts_.merge(other.puts_);
    deletes_.insert(deletes_.end(), other.deletes_.begin(), other.deletes_.end());
  }

  std::set<std::string_view> puts_;
  std::vector<const KeyRange*> deletes_;
};

std::size_t bytes_in(const KeyRange& range) {
  return range.begin.size() + (range.end && !range.is_one_key() ? range.end->size() : 0);
}

std::size_t bytes_in(const Compare& compare) {
  return bytes_in(compare.range) + compare.value.size() + kv::bytes_in(compare.conflicts);
}

}  // namespace

std::size_t bytes_in(const Request& request) {
  const auto sum = [](const auto& items) {
    return std::transform_reduce(items.begin(), items.end(), std::size_t{0}, std::plus(),
                                 [](const auto& item) { return bytes_in(item); });
  };
  return std::visit(
      Overloaded{[](const PutRequest& put) { return put.key.size() + put.value.size(); },
                 [](const IncrementRequest& increment) { return increment.key.size(); },
                 [&](const TxnRequest& txn) {
                   return sum(txn.compares) + sum(txn.success) + sum(txn.failure);
                 },
                 [](const auto& ranged) { return bytes_in(ranged.range); }},
      request.op);
}

Verdict check_request(const Request& request, const Limits& limits) {
  if (Verdict fine = check_shape(request, limits.max_txn_ops, 0); !fine) {
    return fine;
  }
  if (ops_in(request) > limits.max_ops_in_all()) {
    return Refusal::kTooManyOps;
  }
  if (std::holds_alternative<TxnRequest>(request.op) && !Footprint::of(request)) {
    return Refusal::kDuplicateKey;
  }
  if (bytes_in(request) > limits.max_request_bytes && may_write(request)) {
    return Refusal::kTooLarge;
  }
  return {};
}

Verdict check_ids(const crdt::Heads& changes) {
  for (const crdt::ChangeId& id : changes) {
    if ((id.stamp.time == 0 || id.stamp.actor == crdt::ActorId()) && id != crdt::first_change()) {
      return Refusal{Refusal::kInvalidValue,
                     "the id of change " + id.hash.hex() +
                         " lacks its time or its actor: `resolve` gives the whole id of a hash"};
    }
  }
  return {};
}

[[gnu::flatten]] bool is_well_formed_put(std::string_view key, std::string_view value,
                                         const Limits& limits) {
  return check_key(key) && key.size() + value.size() <= limits.max_request_bytes;
}

bool may_write(const Request& request) {
  if (const auto* txn = std::get_if<TxnRequest>(&request.op)) {
    return std::ranges::any_of(txn->success, may_write) ||
           std::ranges::any_of(txn->failure, may_write);
  }
  return !std::holds_alternative<RangeRequest>(request.op);
}

bool has_write(const Response& response) {
  if (const auto* txn = std::get_if<TxnResponse>(&response.result)) {
    return std::ranges::any_of(txn->responses, has_write);
  }
  return !std::holds_alternative<RangeResponse>(response.result);
}

bool may_put(const Request& request) {
  if (const auto* txn = std::get_if<TxnRequest>(&request.op)) {
    return std::ranges::any_of(txn->success, may_put) || std::ranges::any_of(txn->failure, may_put);
  }
  return may_write(request) && !std::holds_alternative<DeleteRequest>(request.op);
}

std::size_t bytes_in(const Response& response) {
  const auto of_kv = [](const KeyValue& kv) { return bytes_in(kv); };
  const auto sum = [](const auto& items, const auto& each) {
    return std::transform_reduce(items.begin(), items.end(), std::size_t{0}, std::plus(), each);
  };
  return std::visit(
      Overloaded{[&](const RangeResponse& range) { return sum(range.kvs, of_kv); },
                 [&](const PutResponse& put) { return put.previous ? of_kv(*put.previous) : 0; },
                 [&](const DeleteResponse& erased) { return sum(erased.previous, of_kv); },
                 [&](const TxnResponse& txn) {
                   return sum(txn.responses, [](const Response& step) { return bytes_in(step); });
                 },
                 [](const IncrementResponse&) { return std::size_t{0}; }},
      response.result);
}

}  // namespace skerry::kv
