#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <future>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "net/io/loop_thread.h"
#include "rpc/capnp/client/node_search.h"

namespace skerry::rpc::native {

// Takes calls from any thread but the loop's, and sends them in order on one connection. It finds
// another node when a call needs one, and says of each write that fails whether it was sent.
class Channel {
 public:
  // It connects when it is given its first call, to the endpoint `first` if it can.
  Channel(net::LoopThread& thread, const Endpoints& endpoints, net::Duration timeout,
          std::size_t first = 0);
  // Fails the calls that are unanswered.
  ~Channel();

  net::Duration timeout() const { return timeout_; }
  // The one that it has last been connected to.
  std::size_t endpoint() const { return endpoint_; }

  // As make_call(), but `take` returns a T or an Outcome of one, and needs the Answered only if it
  // has a use for it. It runs on the loop's thread, perhaps after the future has been dropped, so
  // it must own what it uses. So does `on_end`, which runs once the future is ready.
  template <typename T, typename AnyMethod, typename Fill, typename Take>
  std::future<Outcome<T>> send(AnyMethod method, Terms terms, const Fill& fill, Take take,
                               std::function<void()> on_end = {}) {
    struct Pending {
      std::promise<Outcome<T>> promise;
      Outcome<T> taken = Failure{};
      std::function<void()> on_end;
    };
    const auto pending = std::make_shared<Pending>();
    pending->on_end = std::move(on_end);
    std::future<Outcome<T>> future = pending->promise.get_future();
    const auto keep = [pending, take](auto results, [[maybe_unused]] const Answered& answered) {
      if constexpr (requires { take(results, answered); }) {
        pending->taken = take(results, answered);
      } else {
        pending->taken = take(results);
      }
      return pending->taken.status();
    };
    const auto end = [pending](const Outcome<>& outcome) {
      pending->promise.set_value(outcome ? std::move(pending->taken) : outcome.error());
      if (pending->on_end) {
        pending->on_end();
      }
    };
    try {
      submit({make_call(method, std::move(terms), fill, keep), end});
    } catch (const kj::Exception& thrown) {
      end(Failure{Failure::kInvalid, thrown.getDescription().cStr()});
    }
    return future;
  }

  // Waits until there is a connection, or a round of the endpoints has failed.
  Outcome<> connect();

 private:
  struct Waiting {
    std::shared_ptr<Call> call;  // Null if it waits only for a connection.
    Connection::Then then;
    bool is_repeat = false;
    bool may_be_made = false;  // By an earlier try.
  };

  void submit(Waiting waiting);
  void take_submitted();
  void pump();
  void on_found(Outcome<NodeSearch::Found> found);
  void dispatch(Waiting waiting);
  void on_answer(Waiting& waiting, const Outcome<>& outcome);
  void fail_waiting(const Failure& failure);
  static void fail(const Waiting& waiting, Failure failure);

  net::LoopThread* thread_;
  const Endpoints* endpoints_;
  net::Duration timeout_;
  std::atomic<std::size_t> endpoint_;
  std::mutex mutex_;
  std::vector<Waiting> submitted_;  // The loop takes all at once, so they share a wake-up.

  // For the loop's thread.
  std::unique_ptr<net::Task> pump_;
  std::vector<Waiting> repeats_;  // They go before those that have never been sent.
  std::vector<Waiting> waiting_;
  std::unique_ptr<NodeSearch> search_;
  NodeSearch::Found node_;  // Its connection is null before the first, and may have closed.
  // Set while the connection takes no more calls, and waits for its last answers: the endpoint to
  // try next.
  std::optional<std::size_t> moving_to_;
  std::optional<Failure> untold_;  // That the node is behind.
};

// False if `gives_up` comes to hold first.
template <typename Future, typename GivesUp>
bool await(const Future& future, const GivesUp& gives_up) {
  while (future.wait_for(std::chrono::milliseconds(25)) != std::future_status::ready) {
    if (gives_up()) {
      return false;
    }
  }
  return true;
}

}  // namespace skerry::rpc::native
