// The C++ client, as nodes come and go.

#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <future>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

TEST(Client, ReadsItsOwnWritesOnAnotherNodeOrSaysThatItCannot) {
  Cluster cluster(2);
  cluster.start_all();
  Client client =
      must(Client::connect({{cluster[0].url(), cluster[1].url()}, std::chrono::seconds(1)}));
  cluster.cut_off(1);
  EXPECT_TRUE(fails_with(client.call(put("k", "mine"), 2), "the write stands, but only 1 of 2"));
  cluster[0].process().signal(SIGSTOP);
  EXPECT_EQ(client.get("k").error().code, Client::Failure::kBehind);
  EXPECT_FALSE(must(client.get("k"))) << "it has been told once, and goes on";
  cluster[0].process().signal(SIGCONT);
  cluster.heal();
  ASSERT_TRUE(cluster.converges());
  cluster[0].stop(SIGKILL);
  EXPECT_EQ(must(must(client.get("k"))).value, "mine");
}

TEST(Client, CallsInFlightTakeEffectInOrderAmongBlockingOnes) {
  Server server;
  Client client = server.start().client();
  std::vector<std::future<Client::Outcome<Client::Answer>>> reads;
  for (int i = 0; i < 3000; ++i) {
    client.send(i % 7 == 0 ? txn({put("k", std::to_string(i))}) : put("k", std::to_string(i)));
    reads.push_back(client.send(get("k")));
    if (i % 500 == 0) {
      EXPECT_EQ(must(must(client.get("k"))).value, std::to_string(i));
      must(client.grant_lease(60));
    }
  }
  for (std::size_t i = 0; i < reads.size(); ++i) {
    ASSERT_EQ(contents_of(must(reads[i].get()).response).at("k"), std::to_string(i));
  }
  EXPECT_EQ(client.send(put("", "")).get().error().code, Client::Failure::kInvalid);
  EXPECT_EQ(client.send({kv::PutRequest{.key = "k", .keep_value = true}}).get().error().code,
            Client::Failure::kInvalid);
  EXPECT_TRUE(client.send(erase("k")).get());
}

TEST(Client, ItsEndWaitsForCallsInFlight) {
  Server server;
  std::optional client = server.start().client();
  for (int i = 0; i < 500; ++i) {
    client->send(put(std::to_string(i), ""));
  }
  client.reset();
  EXPECT_EQ(must(server.client().status()).keys, 500);
}

TEST(Client, CallsInFlightFailIfTheNodeFallsSilent) {
  Server server;
  std::optional client = must(Client::connect({{server.start().url()}, std::chrono::seconds(1)}));
  server.process().signal(SIGSTOP);
  EXPECT_TRUE(fails_with(client->send(put("k", "")).get(), "timed out"));
  server.process().signal(SIGCONT);
  EXPECT_TRUE(eventually([&] { return bool{client->send(put("k", "")).get()}; }));

  server.process().signal(SIGSTOP);
  auto orphan = client->send(put("k", ""));
  client.reset();
  EXPECT_EQ(orphan.get().error().code, Client::Failure::kUnreachable);
  server.process().signal(SIGCONT);
}

TEST(Client, AWatchAndALeaseCarryOnWhenTheirNodeDies) {
  Cluster cluster(2);
  cluster.start_all();
  Client client = must(Client::connect({{cluster[0].url(), cluster[1].url()}}));
  const kv::LeaseId lease = must(client.hold_lease(3)).id;
  const crdt::Heads start =
      must(client.call({kv::PutRequest{"leased", "", lease}}, 2)).header.heads;
  std::atomic<int> seen = 0;
  std::string keys;
  std::jthread watcher([&](const std::stop_token& stop) {
    EXPECT_TRUE(client.watch(
        {.from = start},
        [&](const Client::Events& batch) {
          for (const kv::WatchEvent& event : batch.events) {
            keys += event.kv.key;
            ++seen;
          }
          return true;
        },
        stop));
  });
  must(cluster[1].client().put("a", ""));
  ASSERT_TRUE(eventually([&] { return seen == 1; }));
  cluster[0].stop(SIGKILL);
  must(cluster[1].client().put("b", ""));
  ASSERT_TRUE(eventually([&] { return seen == 2; }));
  std::this_thread::sleep_for(std::chrono::seconds(5));
  watcher = {};
  EXPECT_EQ(keys, "ab");

  client = must(Client::connect({{cluster[1].url()}}));
  EXPECT_TRUE(eventually([&] { return !must(client.get("leased")); }))
      << "the duty to expire it has moved";
}

}  // namespace
}  // namespace skerry::test
