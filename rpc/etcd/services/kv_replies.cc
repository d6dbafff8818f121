#include "rpc/etcd/services/kv_replies.h"

#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include "kv/api/request_checks.h"
#include "rpc/etcd/proto/kv.pb.h"
#include "rpc/etcd/services/conversions.h"

namespace skerry::rpc::etcd {
namespace {

// Writes an outline's response, with stand-ins for its lists.
class OutlineWriter {
 public:
  // `has_items` is as a LongResponse is told.
  OutlineWriter(const kv::Outline& outline, const std::vector<bool>& has_items)
      : lists_(outline), has_items_(has_items.begin()) {}

  std::vector<const Message*> take_stand_ins() { return std::move(stand_ins_); }

  void write(const kv::Response& response, pb::RangeResponse& out) {
    const auto& result = std::get<kv::RangeResponse>(response.result);
    out.mutable_header()->set_revision(response.revision);
    const std::shared_ptr<kv::LongRange> list =
        write_keys(result.kvs, [&] { return out.add_kvs(); });
    out.set_more(list ? list->more() : result.more);
    out.set_count(list ? list->count() : result.count);
  }

  void write(const kv::Response& response, pb::PutResponse& out) {
    const auto& previous = std::get<kv::PutResponse>(response.result).previous;
    out.mutable_header()->set_revision(response.revision);
    write_keys(previous ? std::span(&*previous, 1) : Keys(), [&] { return out.mutable_prev_kv(); });
  }

  void write(const kv::Response& response, pb::DeleteRangeResponse& out) {
    const auto& result = std::get<kv::DeleteResponse>(response.result);
    out.mutable_header()->set_revision(response.revision);
    out.set_deleted(result.deleted);
    write_keys(result.previous, [&] { return out.add_prev_kvs(); });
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

 private:
  using Keys = std::span<const kv::KeyValue>;

  // Returns the list that is in their place, if there is one.
  template <typename Add>
  std::shared_ptr<kv::LongRange> write_keys(Keys kvs, const Add& add) {
    for (const kv::KeyValue& kv : kvs) {
      etcd::write(kv, *add());
    }
    std::shared_ptr<kv::LongRange> list = lists_.next();
    if (list && *has_items_++) {
      pb::KeyValue* const stand_in = add();
      write_stand_in(*stand_in);
      stand_ins_.push_back(stand_in);
    }
    return list;
  }

  kv::ListsInOrder lists_;
  std::vector<bool>::const_iterator has_items_;
  std::vector<const Message*> stand_ins_;
};

void write_totals(const kv::Identity& self, kv::Revision revision, bool more, std::int64_t count,
                  pb::RangeResponse& out) {
  write_header(self, revision, *out.mutable_header());
  out.set_more(more);
  out.set_count(count);
}

}  // namespace

template <typename Response>
void reply_to(const kv::Identity& self, const kv::Answer<kv::Outline>& answer, Call& call) {
  if (!answer.outcome) {
    call.finish(status_of(answer.outcome.error()));
    return;
  }
  const auto write_all = [&self, revision = answer.header.revision](
                             const kv::Outline& outline, const std::vector<bool>& has_items,
                             Response& out) {
    OutlineWriter writer(outline, has_items);
    writer.write(outline.response, out);
    write_header(self, revision, *out.mutable_header());
    return writer.take_stand_ins();
  };
  if (answer.outcome->lists.empty()) {
    Response out;
    write_all(*answer.outcome, {}, out);
    call.reply(out);
    return;
  }

  LongResponse response;
  for (const std::shared_ptr<kv::LongRange>& list : answer.outcome->lists) {
    if (list) {
      response.lists.push_back(messages_of(list));
    }
  }
  response.skeleton = [write_all, outline = *answer.outcome,
                       charge = std::make_shared<net::Charge>(
                           call.account(), kv::bytes_in(answer.outcome->response))](
                          const std::vector<bool>& has_items) {
    auto out = std::make_unique<Response>();
    std::vector<const Message*> stand_ins = write_all(outline, has_items, *out);
    return LongResponse::Skeleton{std::move(out), std::move(stand_ins)};
  };
  call.send(std::move(response));
  call.finish({});
}

template void reply_to<pb::RangeResponse>(const kv::Identity&, const kv::Answer<kv::Outline>&,
                                          Call&);
template void reply_to<pb::PutResponse>(const kv::Identity&, const kv::Answer<kv::Outline>&, Call&);
template void reply_to<pb::DeleteRangeResponse>(const kv::Identity&, const kv::Answer<kv::Outline>&,
                                                Call&);
template void reply_to<pb::TxnResponse>(const kv::Identity&, const kv::Answer<kv::Outline>&, Call&);

void reply_in_chunks(const kv::Identity& self, const kv::Answer<kv::Outline>& answer, Call& call) {
  if (!answer.outcome) {
    call.finish(status_of(answer.outcome.error()));
    return;
  }
  const kv::Revision revision = answer.header.revision;
  if (answer.outcome->lists.empty()) {
    const auto& result = std::get<kv::RangeResponse>(answer.outcome->response.result);
    pb::RangeStreamResponse out;
    for (const kv::KeyValue& kv : result.kvs) {
      write(kv, *out.mutable_range_response()->add_kvs());
    }
    write_totals(self, revision, result.more, result.count, *out.mutable_range_response());
    call.reply(out);
    return;
  }

  call.send([&self, revision, list = answer.outcome->lists.front()](
                kv::Slice& slice, const Fits& fits, const auto& send) {
    pb::RangeStreamResponse out;
    pb::RangeResponse& chunk = *out.mutable_range_response();
    std::size_t bytes = 0;
    kv::Outcome<bool> ended = list->read(slice, [&](kv::KeyValue&& kv) {
      if (!fits(bytes += kv::bytes_in(kv))) {
        return false;
      }
      write(std::move(kv), *chunk.add_kvs());
      return true;
    });
    if (ended && *ended) {
      write_totals(self, revision, list->more(), list->count(), chunk);
    }
    if (ended && (*ended || chunk.kvs_size() > 0)) {
      send(out);
    }
    return ended;
  });
  call.finish({});
}

}  // namespace skerry::rpc::etcd
