#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "kv/api/request_checks.h"
#include "rpc/etcd/proto/kv.pb.h"
#include "rpc/etcd/services/conversions.h"
#include "rpc/etcd/services/services.h"
#include "rpc/etcd/transport/errors.h"

namespace skerry::rpc::etcd {
namespace {

// Reads requests, and notes what is wrong with one that the store's types cannot even express.
class RequestReader {
 public:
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

  CallVerdict verdict_;
};

void write(const kv::Response& response, pb::RangeResponse& out) {
  const auto& result = std::get<kv::RangeResponse>(response.result);
  out.mutable_header()->set_revision(response.revision);
  for (const kv::KeyValue& kv : result.kvs) {
    etcd::write(kv, *out.add_kvs());
  }
  out.set_more(result.more);
  out.set_count(result.count);
}

void write(const kv::Response& response, pb::PutResponse& out) {
  out.mutable_header()->set_revision(response.revision);
  if (const auto& previous = std::get<kv::PutResponse>(response.result).previous) {
    etcd::write(*previous, *out.mutable_prev_kv());
  }
}

void write(const kv::Response& response, pb::DeleteRangeResponse& out) {
  const auto& result = std::get<kv::DeleteResponse>(response.result);
  out.mutable_header()->set_revision(response.revision);
  out.set_deleted(result.deleted);
  for (const kv::KeyValue& kv : result.previous) {
    etcd::write(kv, *out.add_prev_kvs());
  }
}

// A nested transaction's header is present and empty, as etcd's is.
void write(const kv::Response& response, pb::TxnResponse& out) {
  const auto& result = std::get<kv::TxnResponse>(response.result);
  out.mutable_header();
  out.set_succeeded(result.succeeded);
  for (const kv::Response& step : result.responses) {
    pb::ResponseOp& op = *out.add_responses();
    std::visit(
        kv::Overloaded{
            [&](const kv::RangeResponse&) { write(step, *op.mutable_response_range()); },
            [&](const kv::PutResponse&) { write(step, *op.mutable_response_put()); },
            [&](const kv::DeleteResponse&) { write(step, *op.mutable_response_delete_range()); },
            [&](const kv::TxnResponse&) { write(step, *op.mutable_response_txn()); },
            [](const kv::IncrementResponse&) {}},
        step.result);
  }
}

template <typename Request, typename Response>
void add(kv::Store& store, Methods& methods, const std::string& name, const std::string& route) {
  methods.add_unary<Request>(
      "/etcdserverpb.KV/" + name, route, [&store](const Request& in, CallPtr call) {
        RequestReader reader;
        const kv::Request request = reader.read(in);
        if (!reader.verdict()) {
          call->finish(reader.verdict().error());
          return;
        }
        const kv::Caller& caller = call->caller();
        store.execute(caller, request,
                      reply_with<Response, kv::Response>(
                          store, std::move(call), [](const kv::Response& response, Response& out) {
                            write(response, out);
                          }));
      });
}

// Reads a range page by page at one revision, as fast as the client takes it.
class RangeStream final : public Conversation {
 public:
  RangeStream(const Backend* backend, CallPtr call)
      : store_(&backend->store()),
        call_(std::move(call)),
        next_(backend->loop->task([this] { send_page(); })) {}

  void on_request(const Message& message) override {
    const auto& in = static_cast<const pb::RangeRequest&>(message);
    RequestReader reader;
    const auto range = std::get<kv::RangeRequest>(reader.read(in).op);
    if (!reader.verdict()) {
      call_->finish(reader.verdict().error());
    } else if (range.sort_by != kv::Field::kKey || range.descending) {
      call_->finish({Code::kUnimplemented, "RangeStream does not support custom sort orders"});
    } else if ((range.created.min | range.created.max | range.modified.min | range.modified.max) !=
               0) {
      call_->finish({Code::kUnimplemented, "RangeStream does not support revision filters"});
    } else {
      left_ = range.limit > 0 ? range.limit : INT64_MAX;
      rest_ = range;
      send_page();
    }
  }

  void on_room() override { next_->soon(); }

 private:
  static constexpr std::size_t kPageBytes = std::size_t{512} << 10;

  // A read that waits for nothing is answered before execute() returns.
  void send_page() {
    if (rest_ && call_->has_room()) {
      kv::RangeRequest page = *std::exchange(rest_, std::nullopt);
      page.limit = std::min(left_, page_size_);
      store_->execute(call_->caller(), {page},
                      [&](const kv::Reply& reply) { on_page(page, reply); });
    }
  }

  void on_page(kv::RangeRequest page, const kv::Reply& reply) {
    if (!reply.outcome) {
      call_->finish(status_of(reply.outcome.error()));
      return;
    }
    const auto& result = std::get<kv::RangeResponse>(reply.outcome->result);
    if (revision_ == 0) {
      revision_ = reply.header.revision;
      count_ = result.count;
    }
    pb::RangeStreamResponse out;
    pb::RangeResponse& chunk = *out.mutable_range_response();
    for (const kv::KeyValue& kv : result.kvs) {
      etcd::write(kv, *chunk.add_kvs());
    }
    left_ -= std::ssize(result.kvs);
    if (!result.more || left_ == 0) {
      write_header(store_->identity(), revision_, *chunk.mutable_header());
      chunk.set_more(result.more);
      chunk.set_count(count_);
      call_->reply(out);
      return;
    }
    call_->send(out);
    page_size_ = kv::bytes_in(*reply.outcome) < kPageBytes
                     ? 2 * page_size_
                     : std::max<std::int64_t>(page_size_ / 2, 1);
    page.range.begin = result.kvs.back().key + '\0';
    page.revision = page.revision > 0 ? page.revision : revision_;
    rest_ = std::move(page);
    next_->soon();
  }

  kv::Store* store_;
  CallPtr call_;
  std::unique_ptr<net::Task> next_;
  std::optional<kv::RangeRequest> rest_;
  std::int64_t left_ = 0;
  std::int64_t page_size_ = 10;
  kv::Revision revision_ = 0;
  std::int64_t count_ = 0;
};

}  // namespace

void add_kv_service(const Backend& backend, Methods& methods) {
  kv::Store& store = backend.store();
  add<pb::RangeRequest, pb::RangeResponse>(store, methods, "Range", "kv/range");
  add<pb::PutRequest, pb::PutResponse>(store, methods, "Put", "kv/put");
  add<pb::DeleteRangeRequest, pb::DeleteRangeResponse>(store, methods, "DeleteRange",
                                                       "kv/deleterange");
  add<pb::TxnRequest, pb::TxnResponse>(store, methods, "Txn", "kv/txn");
  methods.add_conversation<pb::RangeRequest, RangeStream>("/etcdserverpb.KV/RangeStream", "",
                                                          &backend);
  methods.add_unary<pb::CompactionRequest>(
      "/etcdserverpb.KV/Compact", "kv/compaction", [&store](const auto& in, const CallPtr& call) {
        store.compactor().compact(call->caller(), in.revision(),
                                  acknowledge<pb::CompactionResponse>(store, call));
      });
}
// END

}  // namespace skerry::rpc::etcd
