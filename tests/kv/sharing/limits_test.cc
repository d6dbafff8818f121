// The limits on what all clients have together. etcd's words for kBusy are "too many requests".

#include <gtest/gtest.h>

#include <chrono>
#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tests/kv/test_store.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

class SharedLimits : public testing::Test {
 protected:
  // What has become of a request: "waits", "done", or the words of its refusal.
  using Fate = std::shared_ptr<std::string>;
  using Ask = std::function<Fate(const kv::Caller&)>;

  explicit SharedLimits(const StoreShape& shape = {2}) : store(0, shape) {}

  static kv::Caller new_client() {
    return {.account = std::make_shared<kv::MemoryAccount>(
                std::make_shared<kv::MemoryBudget>(kv::MemoryBudget{1_GiB, 1_GiB, [] {}}))};
  }

  static Fate fate_of(const auto& start) {
    const Fate fate = std::make_shared<std::string>("waits");
    start([fate](const auto& answer) {
      *fate = answer.outcome ? "done" : answer.outcome.error().message();
    });
    return fate;
  }

  // Of a key and a value that have `bytes` together.
  Ask put_of(std::size_t bytes) {
    return [this, request = put("k", std::string(bytes - 1, 'x'))](const kv::Caller& caller) {
      return fate_of([&](auto then) { store->execute(caller, request, then); });
    };
  }

  Ask wait_for_heads() {
    return [this](const kv::Caller& caller) {
      const crdt::Heads unknown{{crdt::Hash::of("unknown"), {9, crdt::ActorId{9}}}};
      return fate_of([&](auto then) { store->waits().for_heads(caller, unknown, kHour, then); });
    };
  }

  Ask wait_for_copies() {
    return [this](const kv::Caller& caller) {
      return fate_of(
          [&](auto then) { store->waits().for_copies(caller, store.heads(), 2, kHour, then); });
    };
  }

  // How many in a row are let in to wait, up to `most`.
  static std::size_t count_waiting(const Ask& ask, const kv::Caller& caller, std::size_t most) {
    std::size_t count = 0;
    while (count < most && *ask(caller) == "waits") {
      ++count;
    }
    return count;
  }

  void expect_only_the_greedy_refused(const Ask& ask, const std::string& words = "overloaded") {
    EXPECT_CONTAINS(*ask(greedy), words);
    EXPECT_EQ(*ask(new_client()), "waits");
  }

  static constexpr std::chrono::hours kHour{1};

  const kv::Caller greedy = new_client();
  TestStore store;
};

// Limit: Writes waiting for the disk (shared)
TEST_F(SharedLimits, BytesThatWaitForTheDisk) {
  EXPECT_EQ(count_waiting(put_of(1_MiB - 1_KiB), greedy, 32), 32);
  const Fate last = put_of(32_KiB)(greedy);
  EXPECT_EQ(*last, "waits");
  expect_only_the_greedy_refused(put_of(1));
  store.flush();
  EXPECT_EQ(*last, "done");
  EXPECT_EQ(*put_of(1)(greedy), "waits");
}

// Limit: Writes waiting for the disk (shared)
TEST_F(SharedLimits, WritesThatWaitForTheDisk) {
  EXPECT_EQ(count_waiting(put_of(1), greedy, 40'000), 32'768);
  expect_only_the_greedy_refused(put_of(1));
}

// Limit: Passwords waiting for bcrypt (shared)
TEST_F(SharedLimits, PasswordsThatWaitBehindTheOneBeingHashed) {
  TestStore alone;
  std::deque<std::function<void()>> jobs;
  alone.offload = [&](const auto& work, const auto& done) {
    jobs.insert(jobs.end(), {work, done});
  };
  alone.restart();
  const Ask add_user = [&](const kv::Caller& caller) {
    return fate_of(
        [&](auto then) { alone->auth().add_user(caller, "u", kv::Auth::Password{"p"}, then); });
  };
  const Fate first = add_user(greedy);
  EXPECT_EQ(count_waiting(add_user, greedy, 100), 64);
  expect_only_the_greedy_refused(add_user);
  for (; !jobs.empty(); jobs.pop_front()) {
    jobs.front()();
  }
  alone.flush();
  EXPECT_EQ(*first, "done");
  EXPECT_EQ(*add_user(greedy), "waits");
}

// Limit: Calls waiting for `after` or `copies` (shared)
TEST_F(SharedLimits, CallsThatWaitForHeadsOrCopies) {
  store.run(put("k", ""));
  const Fate heads = wait_for_heads()(greedy);
  const Fate copies = wait_for_copies()(greedy);
  EXPECT_EQ(count_waiting(wait_for_heads(), greedy, 5000), 4096 - 2);
  expect_only_the_greedy_refused(wait_for_heads());
  expect_only_the_greedy_refused(wait_for_copies());

  store.stall(std::chrono::minutes(10) - kv::Duration(1));
  EXPECT_EQ(*heads + " " + *copies, "waits waits");
  store.stall(kv::Duration(1));
  EXPECT_CONTAINS(*heads, "in time");
  EXPECT_EQ(*copies, "done");
  EXPECT_EQ(*wait_for_heads()(greedy), "waits");
}

TEST_F(SharedLimits, AFullQueueTakesAThirtySecondFromEachUntilItHasFilledOnceMore) {
  EXPECT_EQ(count_waiting(wait_for_heads(), greedy, 5000), 4096);
  for (int others = 0; others < 31; ++others) {
    EXPECT_EQ(count_waiting(wait_for_heads(), new_client(), 5000), 4096 / 32);
  }
  EXPECT_CONTAINS(*wait_for_heads()(new_client()), "overloaded");
}

class FillingLimits : public SharedLimits {
 protected:
  FillingLimits()
      : SharedLimits({2,
                      kv::ModelKind::kDismerge,
                      {.limits = {.max_request_bytes = 32_MiB}, .joins = true}}) {}
};

// Limit: Requests waiting for a node to fill (shared)
TEST_F(FillingLimits, BytesAndTime) {
  const Fate first = put_of(1_MiB)(greedy);
  EXPECT_EQ(count_waiting(put_of(1_MiB), greedy, 15), 15);
  expect_only_the_greedy_refused(put_of(1), "until it has filled");
  store.stall(std::chrono::seconds(10) - kv::Duration(1));
  EXPECT_EQ(*first, "waits");
  store.stall(kv::Duration(1));
  EXPECT_CONTAINS(*first, "until it has filled");
}

// Limit: Requests waiting for a node to fill (shared)
TEST_F(FillingLimits, OneRequestMayBeLarger) {
  EXPECT_EQ(*put_of(17_MiB)(greedy), "waits");
  expect_only_the_greedy_refused(put_of(1), "until it has filled");
}

// Limit: Requests waiting for a node to fill (shared)
TEST_F(FillingLimits, SmallRequestsAreCounted) {
  EXPECT_EQ(count_waiting(put_of(1), greedy, 5000), 4096);
  expect_only_the_greedy_refused(put_of(1), "until it has filled");
}

// Limit: Watches
TEST_F(SharedLimits, Watches) {
  const kv::WatchRequest request{.range = kv::KeyRange::only("k")};
  std::vector<std::unique_ptr<kv::Watch>> watches;
  while (watches.size() < 100'000) {
    watches.push_back(store.watch({.range = kv::KeyRange::only(std::to_string(watches.size()))}));
  }
  EXPECT_TRUE(fails_with(store->watch(new_client(), request, [] {}), "--max-watches"));
  watches.pop_back();
  EXPECT_TRUE(store->watch(new_client(), request, [] {}));
}

}  // namespace
}  // namespace skerry::test
