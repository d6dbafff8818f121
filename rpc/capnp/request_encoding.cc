#include <kj/debug.h>

#include "net/capnp_heads.h"
#include "rpc/capnp/encoding.h"
#include "rpc/capnp/lists.h"

namespace skerry::rpc::native {
namespace {

using net::data_of;
using net::length_of;

// The store's relations are in the schema's order.
static_assert(static_cast<int>(api::Compare::Relation::GREATER) ==
              static_cast<int>(kv::Compare::Relation::kGreater));

[[noreturn]] void too_new() {
  kj::throwFatalException(KJ_EXCEPTION(UNIMPLEMENTED, "the request is of a later release's kind"));
}

void write_range(const kv::KeyRange& range, api::KeyRange::Builder out) {
  out.setKey(data_of(range.begin));
  if (!range.end) {
    out.setOnward();
  } else if (!range.is_one_key()) {
    out.setUntil(data_of(*range.end));
  }
}

kv::KeyRange read_range(api::KeyRange::Reader in) {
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

void write_compare(const kv::Compare& compare, api::Compare::Builder out) {
  write_range(compare.range, out.initKeys());
  out.setRelation(static_cast<api::Compare::Relation>(compare.relation));
  if (compare.field == kv::Field::kValue) {
    out.setValue(data_of(compare.value));
  } else if (compare.field == kv::Field::kCreateRevision) {
    out.setCreateRevision(compare.number);
  } else if (compare.field == kv::Field::kModRevision) {
    out.setModRevision(compare.number);
  } else {
    out.setVersion(compare.number);
  }
}

kv::Compare read_compare(api::Compare::Reader in) {
  if (in.getRelation() > api::Compare::Relation::GREATER) {
    too_new();
  }
  const kv::KeyRange range = read_range(in.getKeys());
  const auto relation = static_cast<kv::Compare::Relation>(in.getRelation());
  switch (in.which()) {
    case api::Compare::VERSION:
      return {range, kv::Field::kVersion, relation, in.getVersion()};
    case api::Compare::CREATE_REVISION:
      return {range, kv::Field::kCreateRevision, relation, in.getCreateRevision()};
    case api::Compare::MOD_REVISION:
      return {range, kv::Field::kModRevision, relation, in.getModRevision()};
    case api::Compare::VALUE:
      return {range, kv::Field::kValue, relation, 0, string_of(in.getValue())};
  }
  too_new();
}

void write_op(const kv::RangeRequest& request, api::Request::Builder op) {
  auto out = op.initRange();
  write_range(request.range, out.initKeys());
  out.setLimit(request.limit);
  out.setRevision(request.revision);
  out.setKeysOnly(request.keys_only);
  out.setCountOnly(request.count_only);
  out.setDescending(request.descending);
}

void write_op(const kv::PutRequest& request, api::Request::Builder op) {
  auto out = op.initPut();
  out.setKey(data_of(request.key));
  out.setValue(data_of(request.value));
  out.setWantPrevious(request.want_previous);
}

void write_op(const kv::DeleteRequest& request, api::Request::Builder op) {
  auto out = op.initDelete();
  write_range(request.range, out.initKeys());
  out.setWantPrevious(request.want_previous);
}

void write_op(const kv::TxnRequest& request, api::Request::Builder op) {
  auto out = op.initTxn();
  write_list(request.compares, out.initCompares(length_of(request.compares)), write_compare);
  write_list(request.success, out.initSuccess(length_of(request.success)), write);
  write_list(request.failure, out.initFailure(length_of(request.failure)), write);
}

}  // namespace

void write(const kv::Request& request, api::Request::Builder out) {
  std::visit([&](const auto& op) { write_op(op, out); }, request.op);
}

kv::Request read(api::Request::Reader in) {
  switch (in.which()) {
    case api::Request::RANGE:
      return {read(in.getRange())};
    case api::Request::PUT:
      return {read(in.getPut())};
    case api::Request::DELETE:
      return {read(in.getDelete())};
    case api::Request::TXN:
      return {read(in.getTxn())};
  }
  too_new();
}

kv::RangeRequest read(api::RangeRequest::Reader in) {
  return {.range = read_range(in.getKeys()),
          .limit = in.getLimit(),
          .revision = in.getRevision(),
          .keys_only = in.getKeysOnly(),
          .count_only = in.getCountOnly(),
          .descending = in.getDescending()};
}

kv::PutRequest read(api::PutRequest::Reader in) {
  return {.key = string_of(in.getKey()),
          .value = string_of(in.getValue()),
          .want_previous = in.getWantPrevious()};
}

kv::DeleteRequest read(api::DeleteRequest::Reader in) {
  return {read_range(in.getKeys()), in.getWantPrevious()};
}

kv::TxnRequest read(api::TxnRequest::Reader in) {
  return {read_list<kv::Compare>(in.getCompares(), read_compare),
          read_list<kv::Request>(in.getSuccess(), read),
          read_list<kv::Request>(in.getFailure(), read)};
}

void write(const kv::WatchRequest& request, api::WatchRequest::Builder out) {
  write_range(request.range, out.initKeys());
  out.setStartRevision(request.start);
  out.setWantPrevious(request.want_previous);
}

kv::WatchRequest read(api::WatchRequest::Reader in) {
  return {read_range(in.getKeys()), in.getStartRevision(), in.getWantPrevious()};
}

}  // namespace skerry::rpc::native
