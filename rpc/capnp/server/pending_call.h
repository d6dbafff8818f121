#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "rpc/capnp/server/client_context.h"

namespace skerry::rpc::native {

// A call from when it comes until it is answered. The store's callbacks hold on to it, and may
// outlive the call.
class PendingCall : public std::enable_shared_from_this<PendingCall> {
 public:
  // How the results reach the client.
  class Ending {
   public:
    virtual ~Ending() = default;
    virtual bool is_wanted() = 0;
    // About so much is to be added to the results.
    virtual void expect_bytes(std::size_t /*bytes*/) {}
    virtual void finish() = 0;
  };

  PendingCall(std::shared_ptr<const ClientContext> client, api::Options::Reader options,
              std::unique_ptr<Ending> ending, std::size_t bytes)
      : client_(std::move(client)),
        after_(net::read_ids(options.getAfter())),
        copies_(options.getCopies()),
        timeout_(options.getTimeoutMillis()),
        ending_(std::move(ending)),
        // Its own message may be held already.
        admitted_(!client_->account()->exhausted(bytes)),
        charge_(client_->account(), kCallBytes + bytes, net::Charge::For::kCall) {}

  kv::Store& store() const { return client_->store(); }
  const ClientContext& client() const { return *client_; }
  const kv::Caller& caller() const { return client_->caller; }
  kv::Duration timeout() const { return timeout_; }

  // False once the client has gone, after which its results must not be touched.
  bool is_wanted() { return ending_->is_wanted(); }
  // Even a client that holds too much is answered.
  void set_vital() { admitted_ = true; }
  void expect_bytes(std::size_t bytes) { ending_->expect_bytes(bytes); }
  void add_gap(Gap gap) { gaps_.push_back(std::move(gap)); }
  void finish() {
    if (!gaps_.empty()) [[unlikely]] {
      client_->writer->expect(std::exchange(gaps_, {}));
    }
    ending_->finish();
  }

  void also_after(const crdt::Heads& heads) {
    after_.insert(after_.end(), heads.begin(), heads.end());
  }

  // Calls `go` in its turn, once the node has the heads that the call asks for; or `refuse` with
  // why not.
  template <typename Go, typename Refuse>
  void begin(Go go, Refuse refuse) {
    if (!admitted_) {
      refuse(kv::Refusal::kBusy);
    } else if (after_.empty()) {
      client_->order->run(std::move(go));
    } else {
      store().waits().for_heads(caller(), after_, timeout_,
                                [self = shared_from_this(), go = std::move(go),
                                 refuse = std::move(refuse)](const kv::Answer<>& answer) mutable {
                                  if (self->is_wanted() && answer.outcome) {
                                    self->client_->order->run(std::move(go));
                                  } else if (self->is_wanted()) {
                                    refuse(answer.outcome.error());
                                  }
                                });
    }
  }

  // Tells `then` whether as many nodes have come to have `heads` as the call asks for.
  template <typename Then>
  void await_copies(const crdt::Heads& heads, Then then) {
    if (copies_ <= 1) {
      then(kv::Verdict());
      return;
    }
    store().waits().for_copies(
        caller(), heads, copies_, timeout_,
        [self = shared_from_this(), then](const auto& answer) mutable {
          const auto held = answer.outcome
                                ? std::ranges::count(*answer.outcome, true, &kv::Waits::Copy::held)
                                : 1;
          const kv::Refusal too_few{kv::Refusal::kTimedOut, "the write stands, but only " +
                                                                std::to_string(held) + " of " +
                                                                std::to_string(self->copies_) +
                                                                " nodes are known to have it"};
          if (self->is_wanted()) {
            then(std::cmp_less(held, self->copies_) ? too_few.with(kv::WriteEffect::kMade)
                                                    : kv::Verdict());
          }
        });
  }

  bool holds_order = false;  // See CallOrder::hold().

 private:
  static constexpr std::size_t kCallBytes = 1024;

  std::shared_ptr<const ClientContext> client_;
  crdt::Heads after_;
  std::size_t copies_;
  kv::Duration timeout_;
  std::unique_ptr<Ending> ending_;
  bool admitted_;
  net::Charge charge_;
  std::vector<Gap> gaps_;
};

}  // namespace skerry::rpc::native
