#pragma once

// What a client's watches and held leases have told, for a test's own thread to look at.

#include <chrono>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>

#include "rpc/capnp/client/client.h"
#include "tests/support/process.h"

namespace skerry::test {

// Runs a watch on a thread of its own.
class WatchLog {
 public:
  WatchLog(Client& client, const kv::WatchRequest& request)
      : thread_([this, &client, request = request](const std::stop_token& stop) {
          const Client::Outcome<> ended = client.watch(
              request, [this](const Client::Events& batch) { return add(batch); }, stop);
          const std::scoped_lock lock(mutex_);
          ended_ = ended;
        }) {}

  // As in "a -a [b c] d", with each listing in brackets.
  std::string text() const {
    const std::scoped_lock lock(mutex_);
    return text_;
  }
  std::optional<Client::Outcome<>> ended() const {
    const std::scoped_lock lock(mutex_);
    return ended_;
  }
  // The text, once it ends in `last` or the watch has ended.
  std::string until(const std::string& last) const {
    eventually([&] { return text().ends_with(last) || ended(); });
    const std::optional<Client::Outcome<>> end = ended();
    return text() + (end && !*end ? " and then: " + end->error().message : "");
  }

 private:
  bool add(const Client::Events& batch) {
    std::string keys;
    for (const kv::WatchEvent& event : batch.events) {
      keys += std::string(keys.empty() ? "" : " ") + (event.is_delete ? "-" : "") + event.kv.key;
    }
    const std::scoped_lock lock(mutex_);
    text_ += (text_.empty() ? "" : " ") + (batch.is_listing ? "[" + keys + "]" : keys);
    return true;
  }

  mutable std::mutex mutex_;
  std::string text_;
  std::optional<Client::Outcome<>> ended_;
  std::jthread thread_;
};

// Hears of one held lease. Its listener may outlive it.
class LeaseLog {
 public:
  struct Heard {
    std::size_t refreshes = 0;
    std::chrono::steady_clock::time_point refreshed = std::chrono::steady_clock::now();
    std::optional<Client::Failure> loss{};
  };

  Client::LeaseListener listener() const {
    return [shared = shared_](const Client::Outcome<kv::Lease>& told) {
      const std::scoped_lock lock(shared->mutex);
      if (told) {
        shared->heard = {.refreshes = shared->heard.refreshes + 1};
      } else {
        shared->heard.loss = told.error();
      }
    };
  }

  Heard heard() const {
    const std::scoped_lock lock(shared_->mutex);
    return shared_->heard;
  }
  // False if it is lost first.
  bool is_refreshed_again(std::size_t times = 1) const {
    const std::size_t enough = heard().refreshes + times;
    return eventually([&] { return heard().refreshes >= enough || heard().loss; }) && !heard().loss;
  }
  std::optional<Client::Failure> await_loss() const {
    eventually([&] { return heard().loss.has_value(); });
    return heard().loss;
  }

 private:
  struct Shared {
    std::mutex mutex;
    Heard heard;
  };

  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

}  // namespace skerry::test
