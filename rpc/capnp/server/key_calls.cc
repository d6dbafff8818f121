#include "rpc/capnp/server/key_calls.h"

#include <cstddef>
#include <optional>
#include <utility>

#include "kv/api/request_checks.h"
#include "rpc/capnp/server/outline_reply.h"
#include "rpc/capnp/server/plain_puts.h"

namespace skerry::rpc::native {
namespace {

using Answer = kv::Answer<kv::Outline>;

// Takes the number of compares and requests within from `left`. False if there are more. One that
// takes no room on the wire takes hundreds of bytes once it is read, so they are counted first.
bool take_ops(api::TxnRequest::Reader txn, std::size_t& left);
bool take_ops(capnp::List<api::Request>::Reader requests, std::size_t& left) {
  for (const api::Request::Reader request : requests) {
    if (request.isTxn() && !take_ops(request.getTxn(), left)) {
      return false;
    }
  }
  return true;
}
bool take_ops(api::TxnRequest::Reader txn, std::size_t& left) {
  const auto success = txn.getSuccess();
  const auto failure = txn.getFailure();
  const std::size_t ops = std::size_t{txn.getCompares().size()} + success.size() + failure.size();
  if (ops > left) {
    return false;
  }
  left -= ops;
  return take_ops(success, left) && take_ops(failure, left);
}

// Whether it is of a write that has been made.
bool tells_of_write(api::Reply::Reader reply);
bool any_tells_of_write(capnp::List<api::Reply>::Reader replies) {
  for (const api::Reply::Reader reply : replies) {
    if (tells_of_write(reply)) {
      return true;
    }
  }
  return false;
}
bool tells_of_write(api::Reply::Reader reply) {
  return reply.isTxn() ? any_tells_of_write(reply.getTxn().getReplies())
                       : !reply.isError() && !reply.isRange();
}

// It runs its requests for a slice, and then goes on in the client's turns. One that is long is
// waited for, since the size of its reply decides about the rest.
class Batch : public std::enable_shared_from_this<Batch> {
 public:
  Batch(std::shared_ptr<PendingCall> call, std::vector<kv::Request> requests,
        capnp::List<api::Reply>::Builder replies)
      : call_(std::move(call)),
        requests_(std::move(requests)),
        replies_(replies),
        left_(replies.size()),
        charge_(call_->client().account(), requests_.size() * kRequestBytes),
        output_charge_(call_->client().account(), 0, net::Charge::For::kOutput) {}

  void begin() {
    call_->client().order->hold();
    run_slice();
  }

 private:
  static constexpr std::size_t kMaxReplyBytes = std::size_t{16} << 20;
  static constexpr std::size_t kRequestBytes = 512;  // With its place among the replies.

  void run_slice() {
    kv::Slice slice = call_->store().slice();
    while (next_ < requests_.size() && !awaited_ && !slice.is_spent()) {
      run(next_++, slice);
    }
    await_plain_puts();
    if (awaited_) {
      return;
    }
    if (next_ == requests_.size()) {
      call_->client().order->release();
    } else {
      go_on_later();
    }
  }

  void go_on_later() {
    call_->store().turns().repeat(call_->client().account(), [self = shared_from_this()] {
      self->run_slice();
      return true;
    });
  }

  void run(unsigned index, kv::Slice& slice) {
    kv::Store& store = call_->store();
    const kv::Store::Order order = call_->client().order->begin_request();
    has_written_ |= bytes_ < kMaxReplyBytes && kv::may_write(requests_[index]);
    if (!has_written_ && bytes_ >= kMaxReplyBytes) {
      deliver(index, {store.header(), kv::Refusal{kv::Refusal::kTooLarge,
                                                  "the batch's replies have come to 16 MiB"}});
      return;
    }
    if (try_plain_put(index)) {
      slice.spend_keys(1);
      slice.spend_bytes(4 * kv::bytes_in(requests_[index]));
      return;
    }
    const kv::Store::Effort effort = store.start(
        call_->caller(), requests_[index],
        [self = shared_from_this(), index](const Answer& answer) { self->deliver(index, answer); },
        order);
    bytes_ += effort.reply_bytes;
    slice.spend_keys(1);
    slice.spend_bytes(effort.work_bytes + 4 * kv::bytes_in(requests_[index]));
    if (effort.has_lists || effort.is_deferred) {
      awaited_ = index;
    }
  }

  // Its reply is written at once, and is not sent before the disk has it.
  bool try_plain_put(unsigned index) {
    const auto* const put = std::get_if<kv::PutRequest>(&requests_[index].op);
    const kv::Store::PlainPut taken =
        put != nullptr && kv::is_plain(*put) && call_->is_wanted()
            ? call_->store().try_put(call_->caller(), put->key, put->value)
            : kv::Store::PlainPut();
    if (taken) {
      PlainPutReply(replies_[index]).set(taken.revision, *taken.change);
      plain_puts_.push_back(index);
    }
    return bool{taken};
  }

  void await_plain_puts() {
    if (plain_puts_.empty()) {
      return;
    }
    call_->store().when_saved(
        [self = shared_from_this(), indexes = std::exchange(plain_puts_, {})](bool durable) {
          for (const unsigned index : indexes) {
            self->on_plain_put_saved(index, durable);
          }
        });
  }

  void on_plain_put_saved(unsigned index, bool durable) {
    if (!durable) {
      deliver(index, {call_->store().header(), kv::Refusal::failed_flush()});
      return;
    }
    call_->client().order->end_request();
    if (call_->is_wanted()) {
      on_written(index, 0);
    }
  }

  void deliver(unsigned index, const Answer& answer) {
    call_->client().order->end_request();
    if (!call_->is_wanted()) {
      return;
    }
    const std::size_t bytes = answer.outcome ? kv::bytes_in(answer.outcome->response) : 0;
    output_charge_.set(output_charge_.bytes() + bytes);
    if (is_whole(answer)) {
      write_whole(answer, replies_[index]);
      on_written(index, awaited_ == index ? bytes : 0);
    } else {
      write_with_gaps(call_, answer, replies_[index], ReplyWriter::kMostWords - gap_words_,
                      [self = shared_from_this(), index](std::size_t words) {
                        self->gap_words_ += words;
                        self->on_written(index, words * sizeof(capnp::word));
                      });
    }
  }

  void on_written(unsigned index, std::size_t uncounted_bytes) {
    bytes_ += uncounted_bytes;
    if (awaited_ == index) {
      awaited_.reset();
      go_on_later();
    }
    if (--left_ > 0) {
      return;
    }
    if (!any_tells_of_write(replies_)) {
      call_->finish();
      return;
    }
    call_->await_copies(call_->store().header().heads,
                        [self = shared_from_this()](const kv::Verdict& copied) {
                          for (api::Reply::Builder reply : self->replies_) {
                            if (!copied && tells_of_write(reply)) {
                              write(copied.error(), reply.initError());
                            }
                          }
                          self->call_->finish();
                        });
  }

  std::shared_ptr<PendingCall> call_;
  std::vector<kv::Request> requests_;
  capnp::List<api::Reply>::Builder replies_;
  unsigned next_ = 0;
  std::vector<unsigned> plain_puts_;  // Of this slice.
  std::optional<unsigned> awaited_;
  std::size_t left_;
  std::size_t bytes_ = 0;
  std::size_t gap_words_ = 0;
  bool has_written_ = false;  // Or may have.
  net::Charge charge_;
  net::Charge output_charge_;
};

void finish_once_copied(const std::shared_ptr<PendingCall>& call, const crdt::Heads& heads,
                        api::Reply::Builder out) {
  if (!tells_of_write(out)) {
    call->finish();
    return;
  }
  call->await_copies(heads, [call, out](const kv::Verdict& copied) mutable {
    if (!copied) {
      write(copied.error(), out.initError());
    }
    call->finish();
  });
}

void run_one(const std::shared_ptr<PendingCall>& call, const kv::Request& request,
             api::Reply::Builder out) {
  const auto then = [call, out](const Answer& answer) {
    call->client().order->end_request();
    if (std::exchange(call->holds_order, false)) {
      call->client().order->release();
    }
    if (call->is_wanted() && is_whole(answer)) {
      call->expect_bytes(answer.outcome ? kv::bytes_in(answer.outcome->response) : 0);
      write_whole(answer, out);
      finish_once_copied(call, answer.header.heads, out);
    } else if (call->is_wanted()) {
      write_with_gaps(call, answer, out, ReplyWriter::kMostWords,
                      [call, out, heads = answer.header.heads](std::size_t /*words*/) {
                        finish_once_copied(call, heads, out);
                      });
    }
  };
  CallOrder& order = *call->client().order;
  if (call->store().start(call->caller(), request, then, order.begin_request()).is_deferred) {
    call->holds_order = true;
    order.hold();
  }
}

}  // namespace

bool has_too_many_ops(api::TxnRequest::Reader txn, const kv::Limits& limits) {
  std::size_t left = limits.max_ops_in_all();
  return !take_ops(txn, left);
}

std::vector<kv::Request> read_batch(api::Store::BatchParams::Reader batch,
                                    const kv::Limits& limits) {
  constexpr std::size_t kLargestTransactions = 8;  // It holds as much as so many.
  const auto requests = batch.getRequests();
  net::require(requests.size() <= kMaxBatchRequests, "a batch holds at most 10,000 requests");
  std::size_t left = kLargestTransactions * limits.max_ops_in_all();
  net::require(take_ops(requests, left),
               "the transactions of a batch hold too many operations together");
  return read_all(requests);
}

void run_requests(const std::shared_ptr<PendingCall>& call, kv::Request request,
                  api::Reply::Builder out) {
  call->begin([call, request = std::move(request), out] { run_one(call, request, out); },
              [call = call.get(), out](const kv::Refusal& refusal) {
                write_whole({call->store().header(), refusal}, out);
                call->finish();
              });
}

void run_requests(const std::shared_ptr<PendingCall>& call, std::vector<kv::Request> requests,
                  api::Store::BatchResults::Builder out) {
  if (requests.empty()) {
    call->finish();
    return;
  }
  auto replies = out.initReplies(net::length_of(requests));
  call->begin(
      [batch = std::make_shared<Batch>(call, std::move(requests), replies)] { batch->begin(); },
      [call, replies](const kv::Refusal& refusal) mutable {
        for (const api::Reply::Builder reply : replies) {
          write_whole({call->store().header(), refusal}, reply);
        }
        call->finish();
      });
}

}  // namespace skerry::rpc::native
