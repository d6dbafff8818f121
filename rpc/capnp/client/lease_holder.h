#pragma once

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <future>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <thread>
#include <vector>

#include "rpc/capnp/client/channel.h"

namespace skerry::rpc::native {

// A lease that has just been granted or kept alive.
struct FreshLease {
  static FreshLease in(api::LeaseReply::Reader reply) {
    return {read(reply), read(reply.getHeader()).heads};
  }

  kv::Lease lease;
  crdt::Heads heads;  // A node that has these knows of it.
};

std::future<Outcome<FreshLease>> send_keep_alive(Channel& channel, kv::LeaseId id, Terms terms);

// Keeps leases alive from a thread of its own, three times in each one's term.
//
// A lease can run out long before the client's channel gives up on a silent connection, or while
// that waits for a node to catch up. So a keep-alive that is not answered in a sixth of the term is
// sent again on a spare channel, which lasts until the client's own answers again.
//
// Only a lease's keeper, the node that last refreshed it, can say that a restore has lost it. So if
// the client's own node has never heard of the lease, the keeper is asked next.
class LeaseHolder {
 public:
  LeaseHolder(net::LoopThread& thread, const Endpoints& endpoints, Channel& channel)
      : loop_thread_(&thread), endpoints_(&endpoints), channel_(&channel) {}

  using Clock = std::chrono::steady_clock;

  // Its term began no earlier than `asked_at`.
  void hold(const FreshLease& fresh, Clock::time_point asked_at, Client::LeaseListener listener);
  void release(kv::LeaseId id);

 private:
  using Ids = std::vector<kv::LeaseId>;

  // A channel to one endpoint alone, which lasts while a lease needs it.
  struct ToKeeper {
    ToKeeper(net::LoopThread& thread, const Endpoints& all, std::size_t keeper,
             net::Duration timeout)
        : endpoints(all.only(keeper)), channel(thread, endpoints, timeout) {}

    Endpoints endpoints;
    Channel channel;
  };

  enum class Next : std::uint8_t { kNothing, kAskAgain, kTryElsewhere };

  struct Ask {
    std::shared_future<Outcome<FreshLease>> answer;
    Clock::time_point at;
    bool has_heads;
    std::shared_ptr<ToKeeper> to_keeper;  // Null unless it went that way.
  };

  struct Held {
    net::Duration term;
    Client::LeaseListener listener;
    Clock::time_point due;
    crdt::Heads heads;     // As of its last refresh,
    std::size_t endpoint;  // and where that was.
    std::optional<Clock::time_point> refused_since{};
    bool is_missing = false;  // A node has said so, and is to be asked again with the heads.
    // One on the client's own channel that is slow. It is left to end, since it may be the one that
    // says that the lease is gone.
    std::optional<Ask> slow{};
    bool is_keepers_turn = false;  // It takes the place of the client's own node.
    std::shared_ptr<ToKeeper> to_keeper{};
  };

  void run(const std::stop_token& stop);
  Ids await_due(const std::stop_token& stop);
  // Returns the leases that are still held, and were not refreshed.
  Ids refresh(Channel& channel, Ids ids, int sixths, const std::stop_token& stop);
  std::optional<Ask> ask(Channel& channel, kv::LeaseId id);
  Next note(kv::LeaseId id, const Ask& asked, const Channel& channel);
  net::Duration patience(int sixths);
  std::shared_ptr<ToKeeper> channel_to(std::size_t keeper);

  net::LoopThread* loop_thread_;
  const Endpoints* endpoints_;
  Channel* channel_;
  std::mutex mutex_;
  std::condition_variable_any added_;
  bool has_added_ = false;
  std::map<kv::LeaseId, Held> held_;
  std::map<std::size_t, std::weak_ptr<ToKeeper>> to_keepers_;  // By endpoint.
  std::jthread thread_;
};

}  // namespace skerry::rpc::native
