// A watch of the C++ client, whose node goes away.

#include <gtest/gtest.h>

#include <chrono>
#include <csignal>
#include <optional>
#include <string>
#include <thread>
#include <utility>

#include "tests/rpc/capnp/client/faults.h"
#include "tests/rpc/capnp/client/listeners.h"
#include "tests/support/cluster.h"
#include "tests/support/metrics.h"

namespace skerry::test {
namespace {

class ClientWatch : public testing::TestWithParam<const char*> {
 protected:
  ClientWatch() { start(); }

  void start() { server.start({GetParam()}); }
  void write(const std::string& key) { call(server, put(key, "")); }

  Server server;
};

INSTANTIATE_TEST_SUITE_P(BothModels, ClientWatch,
                         testing::Values("--model=dismerge", "--model=mergeable"));

TEST_P(ClientWatch, OutlastsANodeThatIsDownOrSilentForManyTimeouts) {
  constexpr std::chrono::milliseconds kTimeout{250};
  Relay relay(server);
  std::optional<Client> client;
  ASSERT_TRUE(eventually([&] {
    if (auto connected = Client::connect({{relay.url()}, kTimeout})) {
      client = std::move(*connected);
    }
    return client.has_value();
  }));
  const WatchLog watch(*client, {.start = 1});
  write("a");
  EXPECT_EQ(watch.until("a"), "a");

  server.stop(SIGKILL);
  std::this_thread::sleep_for(5 * kTimeout);
  relay.apply(&net::Proxy::cut);
  start();
  write("b");
  std::this_thread::sleep_for(5 * kTimeout);
  relay.apply(&net::Proxy::heal);
  write("c");
  EXPECT_EQ(watch.until("c"), "a b c");
}

TEST_P(ClientWatch, ListsAgainAfterARestoreOrElseSaysThatTheNodeIsBehind) {
  write("kept");
  const std::string backup = backup_of(server);
  Client client = server.client();
  const WatchLog relisting(client, {.start = 1, .relist = true});
  const WatchLog plain(client, {.start = 1});
  write("lost");
  EXPECT_EQ(relisting.until("lost"), "kept lost");
  EXPECT_EQ(plain.until("lost"), "kept lost");

  restore(server, backup);
  start();
  EXPECT_EQ(relisting.until("]"), "kept lost [kept]");
  write("later");
  EXPECT_EQ(relisting.until("later"), "kept lost [kept] later");
  plain.until("its end");
  EXPECT_EQ(must(plain.ended()).error().code, Client::Failure::kBehind);
}

// The node says where a watch is only with its first reply, which may be seconds away.
TEST_P(ClientWatch, ListsAgainEvenIfItHadYetToHearOfAnything) {
  write("kept");
  const std::string backup = backup_of(server);
  write("lost");
  Client client = server.client();
  const kv::Header place = must(client.heads());
  const bool by_heads = !must(client.status()).mergeable;
  const WatchLog watch(client, {.start = by_heads ? 0 : place.revision + 1,
                                .from = by_heads ? place.heads : crdt::Heads(),
                                .relist = true});
  ASSERT_TRUE(comes_to_serve(server, "watcher_total 1\n"));
  must(client.heads());  // Its answer comes after that to the watch.
  restore(server, backup);
  start();
  EXPECT_EQ(watch.until("]"), "[kept]");
}

TEST_P(ClientWatch, IsRefusedAStartThatIsCompacted) {
  write("a");
  write("b");
  Client client = server.client();
  must(client.compact(must(client.heads()).revision));
  const auto any = [](const Client::Events& /*batch*/) { return false; };
  EXPECT_EQ(client.watch({.start = 2, .relist = true}, any).error().code,
            Client::Failure::kCompacted);
}

TEST(ClientWatchInACluster, WhatItGaveIsReadBackOrSaidToBeLost) {
  Cluster cluster(2);
  cluster.start_all();
  Client client =
      must(Client::connect({{cluster[0].url(), cluster[1].url()}, std::chrono::seconds(2)}));
  const WatchLog watch(client, {.start = 1});
  must(cluster[0].client().put("both", "", 0, 2));
  EXPECT_EQ(watch.until("both"), "both");
  cluster.cut_off(1);
  call(cluster[0], put("alone", ""));
  EXPECT_EQ(watch.until("alone"), "both alone");
  cluster[0].stop(SIGKILL);
  const auto read = client.get("alone");
  ASSERT_FALSE(read);
  EXPECT_EQ(read.error().code, Client::Failure::kBehind);
}

TEST(ClientWatchInACluster, OutlastsANodeThatIsRefilled) {
  Cluster cluster(2);
  cluster.start_all();
  Client client = must(Client::connect({{cluster[0].url()}, std::chrono::seconds(2)}));
  const WatchLog watch(client, {.start = 1, .relist = true});
  must(cluster[1].client().put("kept", ""));
  EXPECT_EQ(watch.until("kept"), "kept");
  cluster.cut_off(1);
  call(cluster[0], put("lost", ""));
  EXPECT_EQ(watch.until("lost"), "kept lost");

  wipe(cluster[0]);
  cluster.heal();
  cluster.start(0, {"--initial-cluster-state=existing"});
  EXPECT_EQ(watch.until("]"), "kept lost [kept]");
  call(cluster[1], put("later", ""));
  EXPECT_EQ(watch.until("later"), "kept lost [kept] later");
}

}  // namespace
}  // namespace skerry::test
