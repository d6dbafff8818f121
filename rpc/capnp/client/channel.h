#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <future>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "net/io/loop_thread.h"
#include "net/tls/tls.h"
#include "rpc/capnp/client/client.h"
#include "rpc/capnp/encoding/encoding.h"
#include "rpc/capnp/rpc_connection.h"

namespace skerry::rpc::native {

// A client's connection to one of its endpoints, on a thread of its own. Other threads make calls
// on it and wait for them.
class Channel {
 public:
  template <typename T = std::monostate>
  using Outcome = Client::Outcome<T>;
  using Failure = Client::Failure;
  enum class Repeat : std::uint8_t { kNever, kIfLost };

  static Outcome<std::unique_ptr<Channel>> open(Client::Options options);
  ~Channel();

  const Client::Options& options() const { return options_; }
  // What a call should tell the node to wait, so that it answers before the client gives up.
  std::uint32_t wait_millis() const { return static_cast<std::uint32_t>(options_.timeout.count()); }

  // `send` is given the Store on the channel's thread, and returns the promise of a response.
  // `take` makes a T of that, and may run after this has given up, so it must own what it uses.
  template <typename T, typename Send, typename Take>
  Outcome<T> call(Repeat repeat, const Send& send, Take take) {
    Outcome<T> outcome = Failure{};
    for (int attempt = 0; attempt < 2; ++attempt) {
      if (const Outcome<> connected = connect(); !connected) {
        return connected.error();
      }
      outcome = exchange<T>([&](api::Store::Client& /*any*/) { return send(ready_store()); }, take);
      const bool lost =
          !outcome && outcome.error().code == Failure::kUnreachable && repeat == Repeat::kIfLost;
      // A request that was turned away for want of a login has done nothing.
      const bool lapsed =
          !outcome && outcome.error().code == Failure::kUnauthenticated && !options_.user.empty();
      if (!lost && !lapsed) {
        break;
      }
      thread_.run([this] { drop("the login has lapsed"); });
    }
    return outcome;
  }

  // One attempt, on the connection that there is. It waits `longer` beyond the timeout.
  template <typename T, typename Send, typename Take>
  Outcome<T> exchange(const Send& send, Take take, net::Duration longer = {},
                      const std::stop_token& stop = {}) {
    const auto result = std::make_shared<std::promise<Outcome<T>>>();
    std::future<Outcome<T>> future = result->get_future();
    thread_.run([&] {
      kj::evalNow([&] {
        KJ_REQUIRE(store_.has_value(), "not connected");
        return send(*store_).then([this, result, take](auto response) mutable {
          result->set_value(this->unwrap<T>(response, take));
        });
      }).detach([this, result](const kj::Exception& thrown) {
        result->set_value(failure_of(thrown));
      });
    });
    const auto deadline = std::chrono::steady_clock::now() + options_.timeout + kGrace + longer;
    while (future.wait_for(net::Duration(50)) != std::future_status::ready) {
      if (stop.stop_requested()) {
        return Failure{Failure::kUnavailable, "stopped"};
      }
      if (std::chrono::steady_clock::now() > deadline) {
        thread_.run([this] { drop("timed out"); });
      }
    }
    return future.get();
  }

  // Does nothing if there is a connection.
  Outcome<> connect();
  void post(std::function<void()> job) { thread_.loop().post(std::move(job)); }

  // For the channel's thread: one attempt, of which `done` is told there. The connection is dropped
  // if none of such calls is answered within the timeout.
  template <typename T, typename Send, typename Take, typename Done>
  void start(const Send& send, Take take, Done done) {
    if (unanswered_++ == 0) {
      await_answers();
    }
    const auto settle = [this, done](Outcome<T> outcome) {
      --unanswered_;
      last_answer_ = thread_.loop().now();
      if (!outcome && outcome.error().code == Failure::kUnauthenticated && !options_.user.empty()) {
        ready_ = false;  // The next call logs in anew.
      }
      done(std::move(outcome));
    };
    kj::evalNow([&] {
      return send(ready_store()).then([this, settle, take](auto response) mutable {
        settle(this->unwrap<T>(response, take));
      });
    }).detach([this, settle](const kj::Exception& thrown) { settle(failure_of(thrown)); });
  }

  // A place for a capability, which is for the channel's thread and is let go of there.
  template <typename Capability>
  std::shared_ptr<std::optional<Capability>> holder() {
    return {new std::optional<Capability>(), [this](std::optional<Capability>* held) {
              thread_.loop().post([held] { delete held; });
            }};
  }

  static Failure failure_in(api::Error::Reader error) {
    return {static_cast<Failure::Code>(error.getCode()), error.getMessage()};
  }
  // For the channel's thread.
  void saw(api::Header::Reader header);

 private:
  static constexpr net::Duration kGrace{250};

  explicit Channel(Client::Options options) : options_(std::move(options)) {}

  template <typename T, typename Response, typename Take>
  Outcome<T> unwrap(Response& response, Take& take) {
    if constexpr (requires { response.hasError(); }) {
      if (response.hasError()) {
        return failure_in(response.getError());
      }
    }
    // The header of a watch's reply says where the watch is, and not where the node is.
    if constexpr (requires { response.getHeader(); } && !requires { response.getEvents(); }) {
      saw(response.getHeader());
    }
    return take(response);
  }

  api::Store::Client& ready_store();
  void await_answers();
  void check_answers();
  Outcome<> connect_to(const net::Address& address);
  void drop(const std::string& reason);
  Failure failure_of(const kj::Exception& thrown) const;

  Client::Options options_;
  std::vector<net::Address> addresses_;
  std::unique_ptr<net::Tls> tls_;
  std::mutex connecting_;
  std::size_t next_ = 0;
  std::atomic<bool> ready_ = false;

  // For the channel's thread.
  std::unique_ptr<net::PromiseLoop> promises_;
  std::unique_ptr<RpcConnection> connection_;
  std::optional<api::Store::Client> store_;
  std::string url_;
  std::string lost_because_;
  kv::Header seen_;
  std::size_t unanswered_ = 0;  // Of the calls that start() has made.
  net::Instant last_answer_;
  std::unique_ptr<net::Task> check_answers_;

  net::LoopThread thread_;
};

}  // namespace skerry::rpc::native
