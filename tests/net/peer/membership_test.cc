#include <gtest/gtest.h>
#include <spdlog/fmt/fmt.h>

#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/results.h"
#include "tests/support/socket.h"

namespace skerry::test {
namespace {

std::string entry_of(const Server& node) { return node.name() + "=" + url_of(node.peer_port()); }

TEST(Membership, ANodeJoinsFromBehindTheCutIsPromotedAndIsShutOutWhenRemoved) {
  Server first("first");
  Server second("second");
  Client client = first.start().client();
  for (int batch = 0; batch < 10; ++batch) {
    std::vector<kv::Request> puts;
    for (int i = 0; i < 3000; ++i) {
      puts.push_back(put(fmt::format("k{}/{}", batch, i), std::string(50, 'v')));
    }
    must(client.batch(puts));
  }
  output_of(first.skerry({"compact"}));
  ASSERT_TRUE(eventually([&] { return must(client.status()).changes < 10; }));

  const Arguments joining{"--initial-cluster-state=existing", "--initial-cluster",
                          entry_of(first) + "," + entry_of(second)};
  EXPECT_TRUE(Process(second.command(joining)).says("run `etcdctl member add` first"));
  EXPECT_CONTAINS(output_of(first.etcdctl({"member", "add", "second", "--learner", "--peer-urls",
                                           url_of(second.peer_port())})),
                  "ETCD_INITIAL_CLUSTER_STATE=\"existing\"");
  second.start(joining);
  const Client::Answer written = must(client.call(put("after", "1"), 2));
  EXPECT_EQ(must(second.client().status()).keys, 30'001);
  EXPECT_TRUE(fails_with(second.client().call(get("k", written.header.revision)), "another node"));

  const std::string id = fmt::format("{:x}", must(second.client().status()).member);
  EXPECT_TRUE(eventually([&] {
    return output_of(first.etcdctl({"member", "list"}))
               .find("started, second, " + url_of(second.peer_port()) + ", , true") !=
           std::string::npos;
  }));
  output_of(first.etcdctl({"member", "promote", id}));
  EXPECT_CONTAINS(run(first.etcdctl({"member", "promote", id})).err, "can only promote a learner");
  output_of(first.etcdctl({"member", "update", id, "--peer-urls",
                           "http://localhost:" + std::to_string(second.peer_port())}));
  output_of(first.etcdctl({"member", "remove", id}));
  EXPECT_TRUE(second.process().says("has been removed from its cluster"));
  EXPECT_TRUE(fails_with(second.client().put("k", "v"), "removed"));
  EXPECT_TRUE(must(client.status()).peers.empty());
}

TEST(Membership, ANodeThatWasAwayPastTheRetentionReturnsInEitherModel) {
  for (const char* model : {"--model=dismerge", "--model=mergeable"}) {
    Cluster cluster(3);
    cluster.start_all({model, "--persister=lmdb", "--offline-peer-retention=0", "--peer-timeout=1s",
                       "--auto-compaction-mode=revision", "--auto-compaction-retention=3"});
    Client client = cluster[0].client();
    must(client.call(put("doomed", "0"), 3));
    cluster.cut_off(2);
    call(cluster[2], put("own", "1"));
    must(client.call(erase("doomed")));
    ASSERT_TRUE(eventually([&] {
      must(client.put("hot", "x"));
      return must(client.status()).changes < 10 &&
             must(cluster[1].client().status()).changes < 10 &&
             !must(client.status()).peers[1].connected;
    }));
    cluster.heal();
    ASSERT_TRUE(cluster.converges());
    EXPECT_EQ(contents_of(cluster[2]), (Contents{{"hot", "x"}, {"own", "1"}}));
  }
}

TEST(Membership, APeerOfTheOtherModelIsRefusedClearly) {
  Cluster cluster(2);
  cluster.start(0);
  cluster.start(1, {"--model=mergeable"});
  EXPECT_TRUE(cluster[0].process().says("a cluster has one model"));
}

TEST(Membership, AKeepAliveAtOnceAtAnotherNodeFindsTheLease) {
  Cluster cluster(2);
  cluster.start_all();
  Client here = cluster[0].client();
  Client there = cluster[1].client();
  must(here.call(put("linked", ""), 2));
  for (int i = 0; i < 20; ++i) {
    const kv::LeaseId id = must(here.grant_lease(60)).id;
    EXPECT_EQ(must(there.keep_alive(id)).remaining_seconds, 60);
    must(here.revoke_lease(id));
  }
  EXPECT_TRUE(
      eventually([&] { return must(here.leases()).empty() && must(there.leases()).empty(); }));
}

}  // namespace
}  // namespace skerry::test
