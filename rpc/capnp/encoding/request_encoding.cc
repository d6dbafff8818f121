#include <kj/debug.h>

#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "rpc/capnp/encoding/encoding.h"

namespace skerry::rpc::native {
namespace {

using net::data_of;
using net::length_of;
using net::read_list;
using net::write_list;

// The store's relations are in the schema's order.
static_assert(static_cast<int>(api::Compare::Relation::GREATER) ==
              static_cast<int>(kv::Compare::Relation::kGreater));

[[noreturn]] void too_new() {
  kj::throwFatalException(KJ_EXCEPTION(UNIMPLEMENTED, "the request is of a later release's kind"));
}

void write_compare(const kv::Compare& compare, api::Compare::Builder out) {
  write(compare.range, out.initKeys());
  out.setRelation(static_cast<api::Compare::Relation>(compare.relation));
  switch (compare.field) {
    case kv::Field::kValue:
      return out.setValue(data_of(compare.value));
    case kv::Field::kCreateRevision:
      return out.setCreateRevision(compare.number);
    case kv::Field::kModRevision:
      return out.setModRevision(compare.number);
    case kv::Field::kLease:
      return out.setLease(compare.number);
    case kv::Field::kCreateHash:
      return out.setCreateHash(data_of(compare.value));
    case kv::Field::kModHash:
      return out.setModHash(data_of(compare.value));
    case kv::Field::kVersion:
      return out.setVersion(compare.number);
    case kv::Field::kConflicts:
      return write(compare.conflicts, out.initConflicts(length_of(compare.conflicts)));
    case kv::Field::kKey:
      break;
  }
  net::require(false, "a compare cannot be of the key");
}

kv::Compare read_compare(api::Compare::Reader in) {
  if (in.getRelation() > api::Compare::Relation::GREATER) {
    too_new();
  }
  const kv::KeyRange range = read(in.getKeys());
  const auto relation = static_cast<kv::Compare::Relation>(in.getRelation());
  switch (in.which()) {
    case api::Compare::VERSION:
      return {range, kv::Field::kVersion, relation, in.getVersion()};
    case api::Compare::CREATE_REVISION:
      return {range, kv::Field::kCreateRevision, relation, in.getCreateRevision()};
    case api::Compare::MOD_REVISION:
      return {range, kv::Field::kModRevision, relation, in.getModRevision()};
    case api::Compare::LEASE:
      return {range, kv::Field::kLease, relation, in.getLease()};
    case api::Compare::CREATE_HASH:
      return {range, kv::Field::kCreateHash, relation, 0, string_of(in.getCreateHash())};
    case api::Compare::MOD_HASH:
      return {range, kv::Field::kModHash, relation, 0, string_of(in.getModHash())};
    case api::Compare::VALUE:
      return {range, kv::Field::kValue, relation, 0, string_of(in.getValue())};
    case api::Compare::CONFLICTS:
      return {range, kv::Field::kConflicts, relation, 0, "", read(in.getConflicts())};
  }
  too_new();
}

}  // namespace

void write(const kv::Hashes& hashes, capnp::List<capnp::Data>::Builder out) {
  for (unsigned i = 0; i < out.size(); ++i) {
    out.set(i, data_of(hashes[i].view()));
  }
}

kv::Hashes read(capnp::List<capnp::Data>::Reader in) { return read_list(in, net::read_hash); }

void write(const kv::KeyRange& range, api::KeyRange::Builder out) {
  out.setKey(data_of(range.begin));
  if (!range.end) {
    out.setOnward();
  } else if (!range.is_one_key()) {
    out.setUntil(data_of(*range.end));
  }
}

kv::KeyRange read(api::KeyRange::Reader in) {
  const std::string_view key = net::view_of(in.getKey());
  switch (in.which()) {
    case api::KeyRange::ONLY:
      return kv::KeyRange::only(key);
    case api::KeyRange::PREFIX:
      return kv::KeyRange::prefixed(key);
    case api::KeyRange::UNTIL:
      return {std::string(key), string_of(in.getUntil())};
    case api::KeyRange::ONWARD:
      return {std::string(key), std::nullopt};
  }
  too_new();
}

void write(const kv::RangeRequest& request, api::RangeRequest::Builder out) {
  write(request.range, out.initKeys());
  out.setLimit(request.limit);
  out.setRevision(request.revision);
  out.setKeysOnly(request.keys_only);
  out.setCountOnly(request.count_only);
  out.setDescending(request.descending);
  out.setWithHashes(request.with_hashes);
  if (!request.at.empty()) {
    net::write_ids(request.at, out.initAt(length_of(request.at)));
  }
  net::require(
      request.sort_by == kv::Field::kKey && (request.created.min | request.created.max |
                                             request.modified.min | request.modified.max) == 0,
      "only etcd's API sorts by other fields, or filters by revision");
}

void write(const kv::PutRequest& request, api::PutRequest::Builder out) {
  out.setKey(data_of(request.key));
  out.setValue(data_of(request.value));
  out.setWantPrevious(request.want_previous);
  out.setLease(request.lease);
  net::require(!request.keep_value && !request.keep_lease,
               "only etcd's API keeps a value or a lease in a put");
}

void write(const kv::IncrementRequest& request, api::IncrementRequest::Builder out) {
  out.setKey(data_of(request.key));
  out.setBy(request.by);
}

void write(const kv::DeleteRequest& request, api::DeleteRequest::Builder out) {
  write(request.range, out.initKeys());
  out.setWantPrevious(request.want_previous);
}

void write(const kv::TxnRequest& request, api::TxnRequest::Builder out) {
  write_list(request.compares, out.initCompares(length_of(request.compares)), write_compare);
  write_all(request.success, out.initSuccess(length_of(request.success)));
  write_all(request.failure, out.initFailure(length_of(request.failure)));
}

void write(const kv::Request& request, api::Request::Builder out) {
  std::visit(kv::Overloaded{[&](const kv::RangeRequest& op) { write(op, out.initRange()); },
                            [&](const kv::PutRequest& op) { write(op, out.initPut()); },
                            [&](const kv::IncrementRequest& op) { write(op, out.initIncrement()); },
                            [&](const kv::DeleteRequest& op) { write(op, out.initDelete()); },
                            [&](const kv::TxnRequest& op) { write(op, out.initTxn()); }},
             request.op);
}

kv::Request read(api::Request::Reader in) {
  switch (in.which()) {
    case api::Request::RANGE:
      return {read(in.getRange())};
    case api::Request::PUT:
      return {read(in.getPut())};
    case api::Request::DELETE:
      return {read(in.getDelete())};
    case api::Request::INCREMENT:
      return {read(in.getIncrement())};
    case api::Request::TXN:
      return {read(in.getTxn())};
  }
  too_new();
}

kv::RangeRequest read(api::RangeRequest::Reader in) {
  return {.range = read(in.getKeys()),
          .limit = in.getLimit(),
          .revision = in.getRevision(),
          .keys_only = in.getKeysOnly(),
          .count_only = in.getCountOnly(),
          .descending = in.getDescending(),
          .at = net::read_ids(in.getAt()),
          .with_hashes = in.getWithHashes(),
          .with_conflicts = in.getRevision() <= 0};
}

kv::PutRequest read(api::PutRequest::Reader in) {
  return {.key = string_of(in.getKey()),
          .value = string_of(in.getValue()),
          .lease = in.getLease(),
          .want_previous = in.getWantPrevious()};
}

kv::IncrementRequest read(api::IncrementRequest::Reader in) {
  return {string_of(in.getKey()), in.getBy()};
}

kv::DeleteRequest read(api::DeleteRequest::Reader in) {
  return {read(in.getKeys()), in.getWantPrevious()};
}

kv::TxnRequest read(api::TxnRequest::Reader in) {
  return {read_list(in.getCompares(), read_compare), read_all(in.getSuccess()),
          read_all(in.getFailure())};
}

void write(const kv::WatchRequest& request, api::WatchRequest::Builder out) {
  write(request.range, out.initKeys());
  out.setStartRevision(request.start);
  net::write_ids(request.from, out.initFrom(length_of(request.from)));
  out.setWithHashes(request.with_hashes);
  out.setWantPrevious(request.want_previous);
  out.setWithConflicts(request.with_conflicts);
}

kv::WatchRequest read(api::WatchRequest::Reader in) {
  return {.range = read(in.getKeys()),
          .start = in.getStartRevision(),
          .want_previous = in.getWantPrevious(),
          .from = net::read_ids(in.getFrom()),
          .with_hashes = in.getWithHashes(),
          .with_conflicts = in.getWithConflicts()};
}

void write(const kv::Resolution& request, api::Resolution::Builder out) {
  out.setKey(data_of(request.key));
  std::visit(kv::Overloaded{[&](kv::Resolution::Winner) { out.setWinner(); },
                            [&](kv::Resolution::Deleted) { out.setDeleted(); },
                            [&](const std::string& value) { out.setValue(data_of(value)); },
                            [&](const crdt::Hash& hash) { out.setChange(data_of(hash.view())); }},
             request.keep);
  if (request.seen) {
    write(kv::KeyValue{.mod_revision = request.seen->mod_revision,
                       .mod_hash = request.seen->mod_hash,
                       .conflicts = request.seen->conflicts},
          out.initSeen());
  }
}

kv::Resolution read(api::Resolution::Reader in) {
  kv::Resolution request{string_of(in.getKey())};
  if (in.isDeleted()) {
    request.keep = kv::Resolution::Deleted();
  } else if (in.isValue()) {
    request.keep = string_of(in.getValue());
  } else if (in.isChange()) {
    request.keep = net::read_hash(in.getChange());
  } else if (!in.isWinner()) {
    too_new();
  }
  if (in.hasSeen()) {
    request.seen = read(in.getSeen());
  }
  return request;
}

}  // namespace skerry::rpc::native
