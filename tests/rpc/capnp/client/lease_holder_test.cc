// Leases that the C++ client keeps alive.

#include <gtest/gtest.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <thread>
#include <vector>

#include "tests/rpc/capnp/client/faults.h"
#include "tests/rpc/capnp/client/listeners.h"
#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

// Three refreshes take a whole term, and the client would wait far longer than that for an answer.
constexpr std::int64_t kHeldSeconds = 4;
constexpr std::chrono::seconds kLongTimeout{120};

TEST(HeldLease, OutlastsASilentConnection) {
  Server server;
  Relay relay(server.start());
  Client client = must(Client::connect({{relay.url()}, kLongTimeout}));
  LeaseLog lease;
  must(client.put("leased", "", must(client.hold_lease(kHeldSeconds, 0, lease.listener())).id));
  relay.apply(&net::Proxy::silence);
  EXPECT_TRUE(lease.is_refreshed_again(3));
  EXPECT_TRUE(contents_of(server).contains("leased"));
}

TEST(HeldLease, MovesToAnotherNodeWhileItsOwnIsOutOfReach) {
  Cluster cluster(2);
  cluster.start_all();
  Relay relay(cluster[0]);
  Client client = must(Client::connect({{relay.url(), cluster[1].url()}, kLongTimeout}));
  LeaseLog lease;
  must(client.put("leased", "", must(client.hold_lease(kHeldSeconds, 2, lease.listener())).id, 2));
  relay.apply(&net::Proxy::cut);
  EXPECT_TRUE(lease.is_refreshed_again(3));
  EXPECT_TRUE(contents_of(cluster[0]).contains("leased"));
}

TEST(HeldLease, ItsListenerHearsThatAnotherHasRevokedItButNotThatThisClientHas) {
  Server server;
  Client client = server.start().client();
  LeaseLog own;
  LeaseLog taken;
  must(client.revoke_lease(must(client.hold_lease(2, 0, own.listener())).id));
  const kv::LeaseId id = must(server.client().grant_lease(kHeldSeconds)).id;
  must(client.adopt_lease(id, 0, taken.listener()));
  must(server.client().revoke_lease(id));
  EXPECT_EQ(must(taken.await_loss()).code, Client::Failure::kNotFound);
  EXPECT_FALSE(own.heard().loss);
}

TEST(HeldLease, ItsListenerHearsOfTheLossOfTheShortestInACluster) {
  Cluster cluster(2);
  cluster.start_all();
  Client client = cluster[0].client();
  LeaseLog lease;
  must(cluster[0].client().revoke_lease(must(client.hold_lease(2, 0, lease.listener())).id));
  EXPECT_EQ(must(lease.await_loss()).code, Client::Failure::kNotFound);
}

TEST(HeldLease, IsHeldWhileItsCopiesAreAwaited) {
  Cluster cluster(2);
  cluster.start_all();
  Client client = must(Client::connect({{cluster[0].url()}, kLongTimeout}));
  cluster.cut_off(1);
  const std::jthread healer([&] {
    std::this_thread::sleep_for(std::chrono::seconds(kHeldSeconds + 1));
    cluster.heal();
  });
  const kv::LeaseId id = must(client.hold_lease(kHeldSeconds, 2)).id;
  EXPECT_EQ(must(client.leases()), std::vector{id});
}

TEST(HeldLease, ItsListenerHearsThatItRanOutInAPartition) {
  Server server;
  Relay relay(server.start());
  Client client = must(Client::connect({{relay.url()}}));
  LeaseLog lease;
  must(client.hold_lease(2, 0, lease.listener()));
  relay.apply(&net::Proxy::cut);
  ASSERT_TRUE(eventually([&] { return must(server.client().leases()).empty(); }));
  relay.apply(&net::Proxy::heal);
  EXPECT_EQ(must(lease.await_loss()).code, Client::Failure::kNotFound);
}

TEST(HeldLease, ItsListenerHearsThatARestoreHasLostIt) {
  Server server;
  Client client = must(Client::connect({{server.start().url()}, std::chrono::seconds(2)}));
  LeaseLog kept;
  LeaseLog lost;
  must(client.hold_lease(kHeldSeconds, 0, kept.listener()));
  const std::string backup = backup_of(server);
  must(client.hold_lease(kHeldSeconds, 0, lost.listener()));
  restore(server, backup);
  server.start();
  EXPECT_EQ(must(lost.await_loss()).code, Client::Failure::kNotFound);
  EXPECT_TRUE(kept.is_refreshed_again());
}

TEST(HeldLease, ItsListenerHearsOfThatThoughTheClientHasMovedToAnotherNode) {
  Cluster cluster(2);
  cluster.start_all();
  Client client =
      must(Client::connect({{cluster[0].url(), cluster[1].url()}, std::chrono::milliseconds(600)}));
  LeaseLog kept;
  LeaseLog lost;
  const std::string backup = backup_of(cluster[0]);
  cluster.cut_off(0);
  ASSERT_TRUE(eventually([&] { return bool{client.hold_lease(2, 0, lost.listener())}; }));
  restore(cluster[0], backup);
  ASSERT_TRUE(
      eventually([&] { return bool{client.hold_lease(kHeldSeconds, 0, kept.listener())}; }));
  cluster.heal();
  cluster.start(0);
  EXPECT_EQ(must(lost.await_loss()).code, Client::Failure::kNotFound);
  EXPECT_TRUE(kept.is_refreshed_again());
}

TEST(HeldLease, IsRefreshedAtItsKeeperOnOneConnectionUntilTheClientsNodeHasIt) {
  Cluster cluster(2);
  cluster.cut_off(0);
  cluster.start_all();
  Relay keeper(cluster[0]);
  Relay other(cluster[1]);
  Client client = must(Client::connect({{keeper.url(), other.url()}, std::chrono::seconds(1)}));
  LeaseLog lease;
  const kv::LeaseId id = must(client.hold_lease(kHeldSeconds, 0, lease.listener())).id;
  cluster[0].stop(SIGKILL);
  ASSERT_TRUE(eventually([&] { return bool{client.leases()}; }));
  cluster.start(0);
  const auto refreshes_without_dialing = [&] {
    const std::size_t before = keeper.accepted() + other.accepted();
    return lease.is_refreshed_again(2) && keeper.accepted() + other.accepted() == before;
  };
  EXPECT_TRUE(eventually(refreshes_without_dialing));
  cluster.heal();
  EXPECT_TRUE(eventually([&] { return keeper.connected() == 0; }));
  EXPECT_TRUE(lease.is_refreshed_again());
  EXPECT_EQ(must(client.leases()), std::vector{id});
}

}  // namespace
}  // namespace skerry::test
