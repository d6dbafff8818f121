#include <kj/debug.h>

#include <optional>
#include <variant>

#include "rpc/capnp/encoding/encoding.h"

namespace skerry::rpc::native {
namespace {

using net::data_of;
using net::length_of;

using net::read_list;
using net::write_list;

void write_kv(const kv::KeyValue& kv, api::KeyValue::Builder out) {
  out.setKey(data_of(kv.key));
  out.setValue(data_of(kv.value));
  out.setCreateRevision(kv.create_revision);
  out.setModRevision(kv.mod_revision);
  out.setVersion(kv.version);
  out.setLease(kv.lease);
  if (kv.create_hash != crdt::Hash{}) {
    out.setCreateHash(data_of(kv.create_hash.view()));
  }
  if (kv.mod_hash != crdt::Hash{}) {
    out.setModHash(data_of(kv.mod_hash.view()));
  }
  if (!kv.conflicts.empty()) {
    write(kv.conflicts, out.initConflicts(length_of(kv.conflicts)));
  }
}

kv::KeyValue read_kv(api::KeyValue::Reader in) {
  const auto hash_in = [](capnp::Data::Reader data) {
    return crdt::Hash::from_bytes(net::view_of(data)).value_or(crdt::Hash{});
  };
  return {string_of(in.getKey()),      string_of(in.getValue()), in.getCreateRevision(),
          in.getModRevision(),         in.getVersion(),          in.getLease(),
          hash_in(in.getCreateHash()), hash_in(in.getModHash()), read(in.getConflicts())};
}

template <typename Reader>
std::optional<kv::KeyValue> read_previous(Reader in) {
  return in.hasPrevious() ? std::optional(read_kv(in.getPrevious())) : std::nullopt;
}

void write_result(const kv::IncrementResponse& result, api::Reply::Builder reply) {
  reply.setTotal(result.total);
}

void write_result(const kv::RangeResponse& result, api::Reply::Builder reply) {
  auto out = reply.initRange();
  write_list(result.kvs, out.initKvs(length_of(result.kvs)), write_kv);
  out.setMore(result.more);
  out.setCount(result.count);
}

void write_result(const kv::PutResponse& result, api::Reply::Builder reply) {
  auto out = reply.initPut();
  if (result.previous) {
    write_kv(*result.previous, out.initPrevious());
  }
}

void write_result(const kv::DeleteResponse& result, api::Reply::Builder reply) {
  auto out = reply.initDelete();
  out.setDeleted(result.deleted);
  write_list(result.previous, out.initPrevious(length_of(result.previous)), write_kv);
}

void write_result(const kv::TxnResponse& result, api::Reply::Builder reply) {
  auto out = reply.initTxn();
  out.setSucceeded(result.succeeded);
  write_all(result.responses, out.initReplies(length_of(result.responses)));
}

}  // namespace

void write(const kv::KeyValue& kv, api::KeyValue::Builder out) { write_kv(kv, out); }

kv::KeyValue read(api::KeyValue::Reader in) { return read_kv(in); }

void write(const kv::Response& response, api::Reply::Builder out) {
  out.getHeader().setRevision(response.revision);
  std::visit([&](const auto& result) { write_result(result, out); }, response.result);
}

void write(const kv::Header& header, api::Header::Builder out) {
  out.setRevision(header.revision);
  net::write_ids(header.heads, out.initHeads(length_of(header.heads)));
}

kv::Header read(api::Header::Reader in) { return {in.getRevision(), net::read_ids(in.getHeads())}; }

kv::Response read(api::Reply::Reader in) {
  const kv::Revision revision = in.getHeader().getRevision();
  if (in.isRange()) {
    const auto range = in.getRange();
    return {revision, kv::RangeResponse{read_list(range.getKvs(), read_kv), range.getMore(),
                                        range.getCount()}};
  }
  if (in.isPut()) {
    return {revision, kv::PutResponse{read_previous(in.getPut())}};
  }
  if (in.isDelete()) {
    const auto erased = in.getDelete();
    return {revision,
            kv::DeleteResponse{erased.getDeleted(), read_list(erased.getPrevious(), read_kv)}};
  }
  if (in.isTotal()) {
    return {revision, kv::IncrementResponse{in.getTotal()}};
  }
  KJ_REQUIRE(in.isTxn(), "the reply is of an unknown kind");
  return {revision,
          kv::TxnResponse{in.getTxn().getSucceeded(), read_all(in.getTxn().getReplies())}};
}

void write(const kv::WatchEvent& event, api::Event::Builder out) {
  out.setDeleted(event.is_delete);
  out.setConflict(event.is_conflict);
  write_kv(event.kv, out.initKv());
  if (event.previous) {
    write_kv(*event.previous, out.initPrevious());
  }
}

kv::WatchEvent read(api::Event::Reader in) {
  return {in.getDeleted(), read_kv(in.getKv()), read_previous(in), in.getConflict()};
}

}  // namespace skerry::rpc::native
