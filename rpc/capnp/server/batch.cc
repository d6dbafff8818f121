#include "rpc/capnp/server/batch.h"

#include <cstddef>
#include <utility>

#include "kv/api/request_checks.h"

namespace skerry::rpc::native {
namespace {

// A read waits for the disk only if it must, to come after this connection's own writes.
kv::Store::Order order_given(std::size_t unanswered) {
  return unanswered > 0 ? kv::Store::Order::kAfterWrites : kv::Store::Order::kAnyTime;
}

void write_reply(const kv::Reply& reply, api::Reply::Builder out) {
  write(reply.header, out.initHeader());
  if (reply.outcome) {
    write(*reply.outcome, out);
  } else {
    write(reply.outcome.error(), out.initError());
  }
}

class Batch : public std::enable_shared_from_this<Batch> {
 public:
  Batch(std::shared_ptr<PendingCall> call, capnp::List<api::Reply>::Builder replies,
        std::shared_ptr<std::size_t> unanswered)
      : call_(std::move(call)),
        replies_(replies),
        unanswered_(std::move(unanswered)),
        left_(replies.size()) {}

  void run(const std::vector<kv::Request>& requests) {
    kv::Store& store = call_->store();

    for (unsigned i = 0; i < requests.size(); ++i) {
      const kv::Store::Order order = order_given(*unanswered_);
      ++*unanswered_;
      if (bytes_ > kv::kMaxCompoundReplyBytes) {
        deliver(i, {store.header(), kv::Refusal{kv::Refusal::kTooLarge,
                                                "the batch's replies have come to over 16 MiB"}});
      } else {
        store.execute(
            call_->caller(), requests[i],
            [self = shared_from_this(), i](const kv::Reply& reply) { self->deliver(i, reply); },
            order);
      }
    }
  }

 private:
  void deliver(unsigned index, const kv::Reply& reply) {
    --*unanswered_;
    if (!call_->is_wanted()) {
      return;
    }
    write_reply(reply, replies_[index]);
    if (reply.outcome) {
      bytes_ += kv::bytes_in(*reply.outcome);
    }
    if (--left_ > 0) {
      return;
    }
    call_->await_copies(call_->store().header().heads,
                        [call = call_, replies = replies_](const kv::Verdict& copied) mutable {
                          for (unsigned i = 0; !copied && i < replies.size(); ++i) {
                            if (!replies[i].isError() && !replies[i].isRange()) {
                              write(copied.error(), replies[i].initError());
                            }
                          }
                          call->finish();
                        });
  }

  std::shared_ptr<PendingCall> call_;
  capnp::List<api::Reply>::Builder replies_;
  std::shared_ptr<std::size_t> unanswered_;
  std::size_t left_;
  std::size_t bytes_ = 0;
};

}  // namespace

void run_requests(const std::shared_ptr<PendingCall>& call, kv::Request request,
                  api::Reply::Builder out, const std::shared_ptr<std::size_t>& unanswered) {
  auto go = [call, request = std::move(request), out, unanswered] {
    const kv::Store::Order order = order_given((*unanswered)++);
    call->store().execute(
        call->caller(), request,
        [call, out, unanswered](const kv::Reply& reply) {
          --*unanswered;
          if (!call->is_wanted()) {
            return;
          }
          write_reply(reply, out);
          if (!reply.outcome || call->copies() <= 1) {
            call->finish();
            return;
          }
          call->await_copies(reply.header.heads,
                             [call, out = out](const kv::Verdict& copied) mutable {
                               if (!copied) {
                                 write(copied.error(), out.initError());
                               }
                               call->finish();
                             });
        },
        order);
  };
  call->begin(std::move(go), [call = call.get(), out](const kv::Refusal& refusal) {
    write_reply({call->store().header(), refusal}, out);
    call->finish();
  });
}

void run_requests(const std::shared_ptr<PendingCall>& call, std::vector<kv::Request> requests,
                  capnp::List<api::Reply>::Builder replies,
                  const std::shared_ptr<std::size_t>& unanswered) {
  call->begin([call, requests = std::move(requests), replies,
               unanswered] { std::make_shared<Batch>(call, replies, unanswered)->run(requests); },
              [call, replies](const kv::Refusal& refusal) mutable {
                for (const api::Reply::Builder reply : replies) {
                  write_reply({call->store().header(), refusal}, reply);
                }
                call->finish();
              });
}

}  // namespace skerry::rpc::native
