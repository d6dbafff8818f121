#include <kj/debug.h>

#include "net/capnp_heads.h"
#include "rpc/capnp/encoding.h"
#include "rpc/capnp/lists.h"

namespace skerry::rpc::native {
namespace {

using net::data_of;
using net::length_of;

api::Error::Code code_of(kv::Refusal refusal) {
  using enum kv::Refusal;
  switch (refusal) {
    case kEmptyKey:
    case kValueProvided:
    case kLeaseProvided:
    case kDuplicateKey:
    case kEmptyWatchRange:
      return api::Error::Code::INVALID;
    case kTooManyOps:
    case kTooLarge:
      return api::Error::Code::TOO_LARGE;
    case kKeyNotFound:
    case kLeaseNotFound:
      return api::Error::Code::NOT_FOUND;
    case kCompacted:
      return api::Error::Code::COMPACTED;
    case kFutureRevision:
      return api::Error::Code::FUTURE_REVISION;
    case kBusy:
    case kStopping:
      return api::Error::Code::UNAVAILABLE;
    case kDiskFailed:
      break;
  }
  return api::Error::Code::DISK_FAILED;
}

void write_kv(const kv::KeyValue& kv, api::KeyValue::Builder out) {
  out.setKey(data_of(kv.key));
  out.setValue(data_of(kv.value));
  out.setCreateRevision(kv.create_revision);
  out.setModRevision(kv.mod_revision);
  out.setVersion(kv.version);
}

kv::KeyValue read_kv(api::KeyValue::Reader in) {
  return {string_of(in.getKey()), string_of(in.getValue()), in.getCreateRevision(),
          in.getModRevision(), in.getVersion()};
}

template <typename Reader>
std::optional<kv::KeyValue> read_previous(Reader in) {
  return in.hasPrevious() ? std::optional(read_kv(in.getPrevious())) : std::nullopt;
}

void write_response(const kv::Response& response, api::Reply::Builder out);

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
  write_list(result.responses, out.initReplies(length_of(result.responses)), write_response);
}

void write_response(const kv::Response& response, api::Reply::Builder out) {
  out.getHeader().setRevision(response.revision);
  std::visit([&](const auto& result) { write_result(result, out); }, response.result);
}

}  // namespace

void write(const kv::Header& header, api::Header::Builder out) {
  out.setRevision(header.revision);
  net::write_hashes(header.heads, out.initHeads(length_of(header.heads)));
}

kv::Header read(api::Header::Reader in) {
  return {in.getRevision(), net::read_hashes<crdt::Heads>(in.getHeads())};
}

void write(kv::Refusal refusal, api::Error::Builder out) {
  out.setCode(code_of(refusal));
  out.setMessage(std::string(kv::describe(refusal)));
}

void write(const kv::Reply& reply, api::Reply::Builder out) {
  write(reply.header, out.initHeader());
  if (reply.outcome) {
    write_response(*reply.outcome, out);
  } else {
    write(reply.outcome.error(), out.initError());
  }
}

kv::Response read(api::Reply::Reader in) {
  const kv::Revision revision = in.getHeader().getRevision();
  if (in.isRange()) {
    const auto range = in.getRange();
    return {revision, kv::RangeResponse{read_list<kv::KeyValue>(range.getKvs(), read_kv),
                                        range.getMore(), range.getCount()}};
  }
  if (in.isPut()) {
    return {revision, kv::PutResponse{read_previous(in.getPut())}};
  }
  if (in.isDelete()) {
    const auto erased = in.getDelete();
    return {revision, kv::DeleteResponse{erased.getDeleted(),
                                         read_list<kv::KeyValue>(erased.getPrevious(), read_kv)}};
  }
  KJ_REQUIRE(in.isTxn(), "the reply is of an unknown kind");
  return {revision, kv::TxnResponse{in.getTxn().getSucceeded(),
                                    read_list<kv::Response>(in.getTxn().getReplies(), read)}};
}

void write(const kv::WatchEvent& event, api::Event::Builder out) {
  out.setDeleted(event.is_delete);
  write_kv(event.kv, out.initKv());
  if (event.previous) {
    write_kv(*event.previous, out.initPrevious());
  }
}

kv::WatchEvent read(api::Event::Reader in) {
  return {in.getDeleted(), read_kv(in.getKv()), read_previous(in)};
}

}  // namespace skerry::rpc::native
