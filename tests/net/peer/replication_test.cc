#include <filesystem>

#include "tests/support/cluster.h"
#include "tests/support/http.h"
#include "tests/support/metrics.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

std::string status_of(const Server& node) { return output_of(node.skerry({"status"})); }

bool status_comes_to_say(const Server& node, const std::string& words) {
  return eventually([&] { return status_of(node).find(words) != std::string::npos; });
}

TEST(Replication, PushesAWriteWithoutWaitingForARound) {
  Cluster cluster(2);
  cluster.start_all({"--sync-interval=1h"});
  call(cluster[0], put("first", "1"));
  ASSERT_TRUE(cluster.converges());
  call(cluster[1], put("second", "2"));
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(cluster[0]), (Contents{{"first", "1"}, {"second", "2"}}));
}

TEST(Replication, ALoneFounderStartsInFormat2AndShowsAPeersClockOnceLinked) {
  Cluster cluster(2);
  cluster.start(0, {"--clock=lamport"});
  EXPECT_CONTAINS(status_of(cluster[0]), "format   2\n");
  cluster.start(1);
  EXPECT_TRUE(comes_to_serve(cluster[0], "skerry_peer_clock_skew_seconds{peer=\"n1\"}"));
  EXPECT_EQ(must(cluster[0].client().put("k", "v")).heads.at(0).stamp.time, 1);
}

TEST(Replication, RelaysThroughTheNodeInBetween) {
  Cluster cluster(3);
  cluster.start(0, {"--sync-peers=n1"});
  cluster.start(1);
  cluster.start(2, {"--sync-peers=n1"});
  for (const char* value : {"1", "2"}) {
    call(cluster[0], put("west", value));
    call(cluster[2], put("east", value));
    ASSERT_TRUE(cluster.converges());
  }
  EXPECT_EQ(contents_of(cluster[2]), (Contents{{"east", "2"}, {"west", "2"}}));
  const auto peers = must(cluster[0].client().status()).peers;
  EXPECT_TRUE(peers.at(0).connected);
  EXPECT_FALSE(peers.at(1).connected);
}

TEST(Replication, AutoPicksPeersUnlessAMemberHasThatName) {
  Cluster cluster(7);
  cluster.start_all({"--sync-peers=auto"});
  call(cluster[6], put("k", "v"));
  EXPECT_TRUE(cluster.converges());

  Server named("auto");
  Server other("other");
  const Arguments flags{"--sync-peers=auto", "--initial-cluster=auto=" + url_of(named.peer_port()) +
                                                 ",other=" + url_of(other.peer_port())};
  named.start(flags);
  EXPECT_EQ(must(named.client().status()).peers.at(0).problem, "");
  other.start(flags);
  EXPECT_TRUE(status_comes_to_say(named, "in step"));
}

TEST(Replication, AStateArrivesOverALinkThatIsNeverUpForLongEnoughToCarryIt) {
  Cluster cluster(2);
  cluster.start(0, {"--offline-peer-retention=0s"});
  Random random(1);
  kv::Revision revision = 0;
  for (int i = 0; i < 60; ++i) {
    revision = call(cluster[0], put(std::to_string(i), random.bytes(5000))).revision;
  }
  output_of(cluster[0].skerry({"compact", std::to_string(revision)}));
  ASSERT_TRUE(eventually([&] { return must(cluster[0].client().status()).changes < 5; }));
  cluster.make_poor(100'000, net::Duration(1500), net::Duration(100));
  cluster.start(1);
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(cluster[1]), contents_of(cluster[0]));
  EXPECT_CONTAINS(http(cluster[1].port(), "/metrics").body, "skerry_merged_states_total 1\n");
}

TEST(Replication, NoticesASilentLinkAndDialsAgain) {
  Cluster cluster(2);
  cluster.start_all({"--peer-timeout=1s"});
  ASSERT_TRUE(status_comes_to_say(cluster[0], "in step"));
  cluster.cut_off(1);
  call(cluster[0], put("k", "v"));
  EXPECT_TRUE(status_comes_to_say(cluster[0], "not connected: nothing heard for 1000 ms"));
  EXPECT_EQ(contents_of(cluster[1]), Contents{});
  cluster.heal();
  EXPECT_TRUE(cluster.converges());
}

TEST(Replication, AFrozenPeerHoldsUpNoClientAndCatchesUpLater) {
  Cluster cluster(2);
  cluster.start_all({"--peer-timeout=1h"});
  ASSERT_TRUE(status_comes_to_say(cluster[0], "in step"));
  cluster[1].process().signal(SIGSTOP);
  for (int i = 0; i < 60; ++i) {
    call(cluster[0], put(std::to_string(i), std::string(1 << 20, 'x')));
  }
  cluster[1].process().signal(SIGCONT);
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(must(cluster[1].client().status()).keys, 60);
}

TEST(Replication, RefusesANodeOfAnotherCluster) {
  Cluster cluster(2);
  cluster.start(0, {"--initial-cluster-token=one"});
  cluster.start(1, {"--initial-cluster-token=another"});
  call(cluster[0], put("k", "v"));
  EXPECT_TRUE(cluster[0].process().says("n1 belongs to cluster"));
  EXPECT_TRUE(status_comes_to_say(cluster[1], "--initial-cluster-token"));
  EXPECT_EQ(contents_of(cluster[1]), Contents{});
}

TEST(Replication, RefusesALaterProtocol) {
  Server node;
  const Socket peer(node.start().peer_port());
  peer.send("skerryp\2");
  EXPECT_TRUE(peer.receive_until_closed().starts_with("skerryp\1"));
  EXPECT_TRUE(node.process().says("it speaks peer protocol 2, and this release speaks 1"));
}

TEST(Replication, AWipedNodeFillsAgainAndRefusesItsOldRevisions) {
  Cluster cluster(2);
  cluster.start_all();
  const kv::Revision old = call(cluster[1], put("k", "v")).revision;
  ASSERT_TRUE(cluster.converges());
  cluster[1].stop();
  std::filesystem::remove_all(cluster[1].data_dir());
  cluster.start(1);
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(cluster[1]), (Contents{{"k", "v"}}));
  EXPECT_TRUE(fails_with(cluster[1].client().call(get("k", old)), "compacted"));
}

TEST(Replication, ARolledBackDirectoryKeepsTheWritesOfBothItsLives) {
  Cluster cluster(2);
  cluster.start_all();
  const Scratch backup;
  std::filesystem::copy(cluster[1].data_dir(), backup.path("copy"));
  call(cluster[1], put("before", "1"));
  ASSERT_TRUE(cluster.converges());
  cluster[1].stop();
  std::filesystem::remove_all(cluster[1].data_dir());
  std::filesystem::copy(backup.path("copy"), cluster[1].data_dir());
  cluster.cut_off(1);
  cluster.start(1);
  call(cluster[1], put("after", "2"));
  cluster.heal();
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(cluster[0]), (Contents{{"after", "2"}, {"before", "1"}}));
}

TEST(Replication, LogsAndCountsTwoWinnersOfOneKey) {
  Cluster cluster(2);
  cluster.start_all();
  call(cluster[0], put("linked", ""));
  ASSERT_TRUE(cluster.converges());
  cluster.cut_off(1);
  const kv::Compare absent{kv::KeyRange::only("lead\ner"), kv::Field::kCreateRevision,
                           kv::Compare::Relation::kEqual, 0, ""};
  for (const std::size_t node : {0U, 1U}) {
    call(cluster[node], {kv::TxnRequest{{absent}, {put("lead\ner", "me")}, {}}});
  }
  cluster.heal();
  ASSERT_TRUE(cluster.converges());
  EXPECT_CONTAINS(cluster[0].process().err(), R"(conditional write of "lead\ner")");
  EXPECT_CONTAINS(http(cluster[1].port(), "/metrics").body, "skerry_double_writes_total 1\n");
}

}  // namespace
}  // namespace skerry::test
