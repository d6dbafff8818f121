#pragma once

// The threads that share the endurance test's client. Keys under once/ are written once, with their
// name as their value. The others are overwritten, deleted or leased.

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <future>
#include <mutex>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/rpc/capnp/client/ledger.h"
#include "tests/rpc/capnp/client/listeners.h"
#include "tests/support/random.h"
#include "tests/support/requests.h"

namespace skerry::test {

// Writes in one way, and reads back what it has written.
class Writer {
 public:
  enum class Way : std::uint8_t { kBlocking, kSending, kBatching, kCopying, kChurning };

  Writer(Client& client, Ledger& ledger, Way way, std::string name, std::uint64_t seed)
      : client_(&client),
        ledger_(&ledger),
        way_(way),
        prefix_("once/" + std::move(name) + "/"),
        random_(seed),
        thread_([this](const std::stop_token& stop) {
          while (!stop.stop_requested()) {
            write();
            read_back();
            std::this_thread::sleep_for(std::chrono::milliseconds(random_.below(30)));
          }
        }) {}

  std::size_t made() const { return made_count_; }
  void ask_to_stop() { thread_.request_stop(); }

 private:
  std::vector<std::string> next_keys(std::size_t most) {
    std::vector<std::string> keys(1 + random_.below(most));
    std::ranges::generate(keys, [this] { return prefix_ + std::to_string(named_++); });
    return keys;
  }

  // Now and then one that the node must refuse.
  kv::Request write_of(const std::string& key) {
    constexpr kv::LeaseId kNoSuchLease = 404;
    const kv::Request plain{kv::PutRequest{key, key, random_.percent(3) ? kNoSuchLease : 0}};
    return random_.percent(20) ? txn({plain}) : plain;
  }

  template <typename T>
  void note(const std::string& key, Ledger::Moment begin, const Client::Outcome<T>& outcome) {
    if (ledger_->note_write(key, begin, outcome)) {
      made_.push_back(key);
      ++made_count_;
    }
  }

  void write() {
    const Ledger::Moment begin = ledger_->now();
    if (way_ == Way::kSending) {
      send_many(begin);
    } else if (way_ == Way::kBatching) {
      send_batch(begin);
    } else {
      const std::string key = next_keys(1).front();
      note(key, begin, client_->call(write_of(key), way_ == Way::kCopying ? 2 : 0));
    }
    if (way_ == Way::kChurning) {
      const std::string key = "hot/" + std::to_string(random_.below(8));
      const Ledger::Moment later = ledger_->now();
      ledger_->note_call(
          later, client_->call(random_.percent(30) ? erase(key) : put(key, std::to_string(later))));
    }
  }

  void send_many(Ledger::Moment begin) {
    const std::vector<std::string> keys = next_keys(12);
    std::vector<std::future<Client::Outcome<Client::Answer>>> answers;
    answers.reserve(keys.size());
    for (const std::string& key : keys) {
      answers.push_back(client_->send(write_of(key)));
    }
    for (std::size_t i = 0; i < keys.size(); ++i) {
      note(keys[i], begin, answers[i].get());
    }
  }

  void send_batch(Ledger::Moment begin) {
    const std::vector<std::string> keys = next_keys(8);
    std::vector<kv::Request> requests;
    requests.reserve(keys.size());
    for (const std::string& key : keys) {
      requests.push_back(write_of(key));
    }
    const auto answers = client_->batch(requests);
    for (std::size_t i = 0; i < keys.size(); ++i) {
      note(keys[i], begin, answers ? answers->at(i) : answers.error());
    }
  }

  void read_back() {
    if (made_.empty()) {
      return;
    }
    const std::string& key = random_.percent(70) ? made_.back() : random_.pick(made_);
    const Ledger::Moment begin = ledger_->now();
    const Client::Outcome<std::optional<kv::KeyValue>> found = client_->get(key);
    ledger_->note_call(begin, found);
    if (!found) {
      EXPECT_EQ(found.error().effect, kv::WriteEffect::kNotMade);
    } else if (const std::optional<kv::KeyValue>& kv = *found) {
      EXPECT_EQ(kv->value, key);
      EXPECT_TRUE(kv->version == 1 && kv->conflicts.empty()) << key << " was written twice";
    } else {
      ledger_->note_miss(key);
    }
  }

  Client* client_;
  Ledger* ledger_;
  Way way_;
  std::string prefix_;
  Random random_;
  std::size_t named_ = 0;
  std::vector<std::string> made_;
  std::atomic<std::size_t> made_count_ = 0;
  std::jthread thread_;
};

// Keeps a copy of the keys under a prefix by a watch, which begins while there are none. If the
// client is not to list them again, it does that itself.
class Follower {
 public:
  Follower(Client& client, Ledger& ledger, const std::string& prefix, kv::WatchRequest request)
      : client_(&client), ledger_(&ledger), prefix_(prefix), request_(std::move(request)) {
    request_.range = kv::KeyRange::prefixed(prefix);
    request_.with_hashes = true;
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }

  const std::string& prefix() const { return prefix_; }
  Contents copy() const {
    const std::scoped_lock lock(mutex_);
    return copy_;
  }
  // The keys that it had before each listing, and those that it has now.
  std::vector<Ledger::Keys> stretches() const {
    const std::scoped_lock lock(mutex_);
    std::vector<Ledger::Keys> all = before_listings_;
    all.push_back(keys_of(copy_));
    return all;
  }
  void stop() { thread_ = {}; }

  static Ledger::Keys keys_of(const Contents& contents) {
    Ledger::Keys keys;
    for (const auto& [key, value] : contents) {
      keys.insert(key);
    }
    return keys;
  }

 private:
  void run(const std::stop_token& stop) {
    const auto visit = [this](const Client::Events& batch) { return apply(batch); };
    for (Client::Outcome<> ended; !(ended = client_->watch(request_, visit, stop));) {
      const Client::Failure& failure = ended.error();
      // One that has never been opened does not wait for a node that is filling or stopping.
      const bool is_of_start = has_listed_ && (failure.code == Client::Failure::kTimedOut ||
                                               failure.code == Client::Failure::kUnavailable);
      ASSERT_FALSE(request_.relist) << failure.message;
      ASSERT_TRUE(failure.code == Client::Failure::kBehind ||
                  failure.code == Client::Failure::kCompacted || is_of_start)
          << failure.message;
      while (!stop.stop_requested() && !list()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
      }
    }
  }

  bool list() {
    const Ledger::Moment begin = ledger_->now();
    const Client::Outcome<Client::Answer> answer =
        client_->call({kv::RangeRequest{request_.range}});
    ledger_->note_call(begin, answer);
    if (answer) {
      const std::scoped_lock lock(mutex_);
      before_listings_.push_back(keys_of(std::exchange(copy_, contents_of(answer->response))));
      request_.start = 0;
      request_.from = answer->header.heads;
      has_listed_ = true;
    }
    return bool{answer};
  }

  bool apply(const Client::Events& batch) {
    const std::scoped_lock lock(mutex_);
    if (batch.is_listing) {
      before_listings_.push_back(keys_of(std::exchange(copy_, {})));
    }
    for (const kv::WatchEvent& event : batch.events) {
      const std::string& key = event.kv.key;
      if (event.is_conflict) {
        EXPECT_FALSE(key.starts_with("once/")) << key << " was written twice";
      } else if (event.is_delete) {
        EXPECT_FALSE(key.starts_with("once/")) << key << " was never deleted";
        // On another node it may hear of that node's own delete, which was concurrent.
        const bool is_another = deletes_.emplace(key, event.kv.mod_hash).second;
        EXPECT_TRUE(copy_.erase(key) == 1 || is_another)
            << "a watch has repeated the delete of " << key;
      } else {
        const bool is_new = copy_.insert_or_assign(key, event.kv.value).second;
        EXPECT_TRUE(is_new || !key.starts_with("once/")) << "a watch has repeated " << key;
      }
    }
    return true;
  }

  Client* client_;
  Ledger* ledger_;
  std::string prefix_;
  kv::WatchRequest request_;
  bool has_listed_ = false;
  mutable std::mutex mutex_;
  Contents copy_;
  std::set<std::pair<std::string, crdt::Hash>> deletes_;
  std::vector<Ledger::Keys> before_listings_;
  std::jthread thread_;
};

// Holds leases, each with a key. It takes them at intervals, so that every fault meets a refresh.
// The first few it keeps, and the others it gives up in turn.
class Tenant {
 public:
  static constexpr std::chrono::seconds kTerm{6};

  struct Holding {
    kv::LeaseId id = 0;
    Ledger::Span granted;
    LeaseLog log;
  };

  Tenant(Client& client, Ledger& ledger)
      : client_(&client), ledger_(&ledger), thread_([this](const std::stop_token& stop) {
          while (!stop.stop_requested()) {
            tend();
            std::this_thread::sleep_for(std::chrono::milliseconds(250));
          }
        }) {}

  // All that it has not given up, the lost ones too.
  std::vector<Holding> holdings() const {
    const std::scoped_lock lock(mutex_);
    return holdings_;
  }
  // Whether each that it is sure to hold has over half of its term left.
  bool is_at_ease() const {
    const auto since = std::chrono::steady_clock::now() - kTerm / 2;
    return std::ranges::all_of(holdings(), [&](const Holding& holding) {
      const LeaseLog::Heard heard = holding.log.heard();
      return heard.loss || ledger_->may_be_rolled_back(holding.granted) || heard.refreshed > since;
    });
  }
  void stop() { thread_ = {}; }

 private:
  static constexpr std::ptrdiff_t kKept = 7;
  static constexpr std::ptrdiff_t kMost = 14;

  void tend() {
    const auto is_held = [](const Holding& holding) { return !holding.log.heard().loss; };
    const Ledger::Moment begin = ledger_->now();
    std::unique_lock lock(mutex_);
    const auto oldest = std::ranges::count_if(holdings_, is_held) < kMost
                            ? holdings_.end()
                            : std::find_if(holdings_.begin() + kKept, holdings_.end(), is_held);
    if (oldest == holdings_.end()) {
      lock.unlock();
      take_one(begin);
      return;
    }
    const kv::LeaseId id = oldest->id;
    holdings_.erase(oldest);
    lock.unlock();
    ledger_->note_call(begin, client_->revoke_lease(id));
  }

  void take_one(Ledger::Moment begin) {
    const LeaseLog log;
    const Client::Outcome<kv::Lease> lease = client_->hold_lease(kTerm.count(), 0, log.listener());
    ledger_->note_call(begin, lease);
    if (!lease) {
      return;
    }
    const Ledger::Moment granted = ledger_->now();
    std::unique_lock lock(mutex_);
    holdings_.push_back({lease->id, {begin, granted}, log});
    lock.unlock();
    ledger_->note_call(granted, client_->put("leased/" + std::to_string(lease->id), "", lease->id));
  }

  Client* client_;
  Ledger* ledger_;
  mutable std::mutex mutex_;
  std::vector<Holding> holdings_;
  std::jthread thread_;
};

}  // namespace skerry::test
