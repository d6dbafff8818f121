#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "rpc/etcd/proto/kv.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/kv_replies.h"
#include "rpc/etcd/services/services.h"
#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {
namespace {

// Reads requests, and notes what is wrong with one that the store's types cannot even express.
class RequestReader {
 public:
  explicit RequestReader(const kv::Limits& limits) : ops_left_(limits.max_ops_in_all()) {}

  const CallVerdict& verdict() const { return verdict_; }

  kv::Request read(const pb::RangeRequest& in) {
    using enum kv::Field;
    constexpr std::array kFields = {kKey, kVersion, kCreateRevision, kModRevision, kValue};
    constexpr std::string_view kInvalid = "etcdserver: invalid sort option";
    return {kv::RangeRequest{
        .range = range_of(in.key(), in.range_end()),
        .limit = in.limit(),
        .revision = in.revision(),
        .keys_only = in.keys_only(),
        .count_only = in.count_only(),
        .sort_by = pick(kFields, in.sort_target(), kInvalid),
        .descending = pick(std::array{false, false, true}, in.sort_order(), kInvalid),
        .created = {in.min_create_revision(), in.max_create_revision()},
        .modified = {in.min_mod_revision(), in.max_mod_revision()}}};
  }

  static kv::Request read(const pb::PutRequest& in) {
    return {kv::PutRequest{in.key(), in.value(), in.lease(), in.prev_kv(), in.ignore_value(),
                           in.ignore_lease()}};
  }

  static kv::Request read(const pb::DeleteRangeRequest& in) {
    return {kv::DeleteRequest{range_of(in.key(), in.range_end()), in.prev_kv()}};
  }

  kv::Request read(const pb::TxnRequest& in) {
    // Two bytes of a message become hundreds here, so too many are not even read.
    const auto ops = static_cast<std::size_t>(std::ssize(in.compare()) + std::ssize(in.success()) +
                                              std::ssize(in.failure()));
    if (ops > ops_left_) {
      verdict_ = status_of(kv::Refusal::kTooManyOps);
      return {};
    }
    ops_left_ -= ops;
    kv::TxnRequest txn;
    for (const pb::Compare& compare : in.compare()) {
      txn.compares.push_back(read(compare));
    }
    for (const pb::RequestOp& op : in.success()) {
      txn.success.push_back(read(op));
    }
    for (const pb::RequestOp& op : in.failure()) {
      txn.failure.push_back(read(op));
    }
    return {std::move(txn)};
  }

 private:
  kv::Compare read(const pb::Compare& in) {
    using enum kv::Field;
    using enum kv::Compare::Relation;
    constexpr std::array kFields = {kVersion, kCreateRevision, kModRevision, kValue, kLease};
    constexpr std::array kRelations = {kEqual, kGreater, kLess, kNotEqual};
    constexpr std::string_view kInvalid = "skerry: a compare has an unknown target or result";
    const std::array<std::int64_t, kFields.size()> numbers = {in.version(), in.create_revision(),
                                                              in.mod_revision(), 0, in.lease()};
    return {range_of(in.key(), in.range_end()), pick(kFields, in.target(), kInvalid),
            pick(kRelations, in.result(), kInvalid), pick(numbers, in.target(), kInvalid),
            in.value()};
  }

  kv::Request read(const pb::RequestOp& in) {
    switch (in.request_case()) {
      case pb::RequestOp::kRequestRange:
        return read(in.request_range());
      case pb::RequestOp::kRequestPut:
        return read(in.request_put());
      case pb::RequestOp::kRequestDeleteRange:
        return read(in.request_delete_range());
      case pb::RequestOp::kRequestTxn:
        return read(in.request_txn());
      case pb::RequestOp::REQUEST_NOT_SET:
        break;
    }
    verdict_ = status_of(kv::Refusal::kKeyNotFound);  // etcd's answer, odd as it is.
    return {};
  }

  template <typename T, std::size_t kSize>
  T pick(const std::array<T, kSize>& choices, int number, std::string_view invalid) {
    if (number < 0 || std::cmp_greater_equal(number, kSize)) {
      verdict_ = CallStatus{Code::kInvalidArgument, std::string(invalid)};
      return choices[0];
    }
    return choices[static_cast<std::size_t>(number)];
  }

  std::size_t ops_left_;
  CallVerdict verdict_;
};

bool try_plain_put(kv::Store& /*store*/, const Message& /*in*/, CallPtr& /*call*/) { return false; }

// Takes the call if it returns true.
bool try_plain_put(kv::Store& store, const pb::PutRequest& in, CallPtr& call) {
  if (in.lease() != 0 || in.prev_kv() || in.ignore_value() || in.ignore_lease()) {
    return false;
  }
  const kv::Store::PlainPut put = store.try_put(call->caller(), in.key(), in.value());
  if (!put) {
    return false;
  }
  store.when_saved([&store, call = std::move(call), revision = put.revision](bool durable) {
    if (!durable) {
      call->finish(status_of(kv::Refusal::kDiskFailed));
      return;
    }
    thread_local pb::PutResponse out;  // So that its header is allocated once.
    write_header(store.identity(), revision, *out.mutable_header());
    call->reply(out);
  });
  return true;
}

template <typename Request, typename Response>
void add(kv::Store& store, Methods& methods, const std::string& name, const std::string& route) {
  methods.add_unary<Request>(
      "/etcdserverpb.KV/" + name, route, [&store](const Request& in, CallPtr call) {
        if (try_plain_put(store, in, call)) {
          return;
        }
        RequestReader reader(store.limits());
        const kv::Request request = reader.read(in);
        if (!reader.verdict()) {
          call->finish(reader.verdict().error());
          return;
        }
        const kv::Caller& caller = call->caller();
        store.start(caller, request,
                    [&store, call = std::move(call)](const kv::Answer<kv::Outline>& answer) {
                      reply_to<Response>(store.identity(), answer, *call);
                    });
      });
}

void stream_range(kv::Store& store, const pb::RangeRequest& in, const CallPtr& call) {
  RequestReader reader(store.limits());
  const kv::Request request = reader.read(in);
  const auto& range = std::get<kv::RangeRequest>(request.op);
  if (!reader.verdict()) {
    call->finish(reader.verdict().error());
  } else if (range.sort_by != kv::Field::kKey || range.descending) {
    call->finish({Code::kUnimplemented, "RangeStream does not support custom sort orders"});
  } else if ((range.created.min | range.created.max | range.modified.min | range.modified.max) !=
             0) {
    call->finish({Code::kUnimplemented, "RangeStream does not support revision filters"});
  } else {
    store.start(call->caller(), request, [&store, call](const kv::Answer<kv::Outline>& answer) {
      reply_in_chunks(store.identity(), answer, *call);
    });
  }
}

}  // namespace

void add_kv_service(const Backend& backend, Methods& methods) {
  kv::Store& store = backend.store();
  add<pb::RangeRequest, pb::RangeResponse>(store, methods, "Range", "kv/range");
  add<pb::PutRequest, pb::PutResponse>(store, methods, "Put", "kv/put");
  add<pb::DeleteRangeRequest, pb::DeleteRangeResponse>(store, methods, "DeleteRange",
                                                       "kv/deleterange");
  add<pb::TxnRequest, pb::TxnResponse>(store, methods, "Txn", "kv/txn");
  methods.add_unary<pb::RangeRequest>(
      "/etcdserverpb.KV/RangeStream", "",
      [&store](const auto& in, const CallPtr& call) { stream_range(store, in, call); });
  methods.add_unary<pb::CompactionRequest>(
      "/etcdserverpb.KV/Compact", "kv/compaction", [&store](const auto& in, const CallPtr& call) {
        store.compactor().compact(call->caller(), in.revision(),
                                  acknowledge<pb::CompactionResponse>(store, call));
      });
}

}  // namespace skerry::rpc::etcd
