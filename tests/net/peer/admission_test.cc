// Who is let in, with real processes: sites that were away, strangers, copies and wiped nodes.

#include <gtest/gtest.h>
#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "kv/format/revision_ranges.h"
#include "tests/support/cluster.h"
#include "tests/support/http.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

Arguments cluster_of(const std::vector<const Server*>& nodes) {
  std::string list;
  for (const Server* node : nodes) {
    list += (list.empty() ? "" : ",") + node->name() + "=" + url_of(node->peer_port());
  }
  return {"--initial-cluster", list};
}

Client::NodeStatus node_status(const Server& node) { return must(node.client().status()); }

void remove_member(const Server& at, std::uint64_t member) {
  output_of(at.etcdctl({"member", "remove", fmt::format("{:x}", member)}));
}

bool comes_to_have(const Server& node, const std::string& key) {
  return eventually([&] { return contents_of(node).contains(key); });
}

TEST(Admission, ASiteThatWasAwayWhileAllItsPeersWereReplacedRejoinsWithItsWrites) {
  // In the second round only the site can dial, as behind NAT, and its flags name the newcomer.
  for (const bool is_dialed : {true, false}) {
    Server old("old");
    Server site("site");
    Server fresh("fresh");
    old.start(cluster_of({&old, &site}));
    must(site.start(cluster_of({&old, &site})).client().call(put("met", ""), 2));
    const std::uint64_t old_id = node_status(old).member;
    old.stop();
    call(site, put("offline", "kept"));
    site.stop();

    old.start(cluster_of({&old, &site}));
    output_of(old.etcdctl({"member", "add", "fresh", "--peer-urls", url_of(fresh.peer_port())}));
    fresh.start(cluster_of({&old, &site, &fresh}) + Arguments{"--initial-cluster-state=existing"} +
                (is_dialed ? Arguments() : Arguments{"--sync-peers=fresh"}));
    call(fresh, put("new", "1"));
    remove_member(fresh, old_id);
    old.stop();

    site.start(is_dialed ? cluster_of({&old, &site}) : cluster_of({&site, &fresh}));
    EXPECT_TRUE(comes_to_have(fresh, "offline"));
    EXPECT_TRUE(comes_to_have(site, "new"));
    EXPECT_TRUE(eventually([&] { return node_status(site).peers.size() == 1; }));
  }
}

TEST(Admission, SpokesWhoseHubIsRemovedFindEachOther) {
  Cluster cluster(3);
  cluster.start_all({"--sync-peers=n0"});
  must(cluster[1].client().call(put("through the hub", ""), 3));
  EXPECT_CONTAINS(output_of(cluster[1].skerry({"status"})), "in reach through others");

  remove_member(cluster[0], node_status(cluster[0]).member);
  must(cluster[1].client().call(put("directly", ""), 2));
  EXPECT_TRUE(comes_to_have(cluster[2], "directly"));
}

TEST(Admission, ARemovedNodeStaysRemovedAfterACrash) {
  Cluster cluster(2);
  cluster.start_all();
  remove_member(cluster[0], node_status(cluster[1]).member);
  ASSERT_TRUE(eventually([&] { return !cluster[1].client().put("k", ""); }));
  cluster[1].stop(SIGKILL);
  cluster.cut_off(1);
  cluster.start(1);
  EXPECT_TRUE(fails_with(cluster[1].client().put("k", ""), "removed"));
}

TEST(Admission, TwoClustersOfTheSameNamesMergeOnlyOnPurpose) {
  Server live_a("a");
  Server live_b("b");
  Server test_a("a");
  Server test_b("b");
  live_a.start(cluster_of({&live_a, &live_b}));
  must(live_b.start(cluster_of({&live_a, &live_b})).client().call(put("live", ""), 2));
  test_a.start(cluster_of({&test_a, &test_b}));
  must(test_b.start(cluster_of({&test_a, &test_b})).client().call(put("test", ""), 2));
  test_b.stop();
  test_a.stop();
  live_a.stop();

  test_a.start(cluster_of({&test_a, &live_b}));
  ASSERT_TRUE(test_a.process().says("two clusters that were founded apart"));
  EXPECT_EQ(contents_of(live_b), (Contents{{"live", ""}}));

  const std::string log = test_a.process().err();
  const std::size_t id = log.find("--merge-with ") + std::string("--merge-with ").size();
  test_a.stop();
  test_a.start(cluster_of({&test_a, &live_b}) +
               Arguments{"--merge-with", log.substr(id, log.find('.', id) - id)});
  EXPECT_TRUE(comes_to_have(live_b, "test"));
  EXPECT_TRUE(comes_to_have(test_a, "live"));
  EXPECT_CONTAINS(run(live_a.command({"--merge-with=yes"})).err, "is not an ID");
}

TEST(Admission, AWipedNodeThatReachesTwoClustersJoinsOnlyOne) {
  std::array live{Server("a"), Server("b"), Server("c")};
  std::array test{Server("a"), Server("b"), Server("c")};
  for (auto* nodes : {&live, &test}) {
    auto& [a, b, c] = *nodes;
    for (Server& node : *nodes) {
      node.start(cluster_of({&a, &b, &c}));
    }
    must(a.client().call(put(nodes == &live ? "live" : "test", ""), 3));
  }
  live[0].stop();
  test[2].stop();
  for (int round = 0; round < 10; ++round) {
    test[0].stop();
    std::filesystem::remove_all(test[0].data_dir());
    test[0].start(cluster_of({&test[0], &test[1], &live[2]}) +
                  Arguments{"--initial-cluster-state=existing"});
    ASSERT_TRUE(test[0].process().says("two clusters that were founded apart"));
    ASSERT_EQ(contents_of(test[0]).size(), 1);
  }
  EXPECT_EQ(contents_of(live[2]), (Contents{{"live", ""}}));
  EXPECT_EQ(contents_of(test[1]), (Contents{{"test", ""}}));
}

TEST(Admission, FoundersThatFirstMeetInTwoGroupsAreOneCluster) {
  Cluster cluster(4);
  for (const std::size_t first : {0U, 2U}) {
    cluster.start(first);
    cluster.start(first + 1);
    must(cluster[first].client().call(put(std::to_string(first), ""), 2));
    cluster[first].stop();
    cluster[first + 1].stop();
  }
  cluster.start_all();
  EXPECT_TRUE(comes_to_have(cluster[0], "2"));
}

class Copy : public testing::Test {
 protected:
  Copy() {
    a.start(cluster_of({&a, &b}));
    must(b.start(cluster_of({&a, &b})).client().call(put("k", "live"), 2));
    output_of(a.skerry({"backup", scratch.path("backup")}));
  }

  Finished restore(const Arguments& flags = {}) {
    return run(
        Arguments{kSkerry, "restore", scratch.path("backup"), "--data-dir", copy.data_dir()} +
        flags);
  }

  Scratch scratch;
  Server a{"a"};
  Server b{"b"};
  Server copy{"a"};
};

TEST_F(Copy, ARestoredNodeStartedWithOtherMembersStops) {
  EXPECT_CONTAINS(restore().out, "will rejoin its cluster");
  for (const Arguments& flags : {cluster_of({&copy}), Arguments{"--initial-cluster-token=other"}}) {
    const Finished stopped = run(copy.command(flags));
    EXPECT_NE(stopped.code, 0);
    EXPECT_CONTAINS(stopped.err, "For a copy that stands alone");
  }
}

TEST_F(Copy, OneRestoredWithANewTokenStandsAlone) {
  EXPECT_EQ(restore({"--initial-cluster-token=copy"}).out.find("rejoin"), std::string::npos);
  copy.start();
  EXPECT_EQ(contents_of(copy), (Contents{{"k", "live"}}));
  EXPECT_TRUE(node_status(copy).peers.empty());
  EXPECT_NE(node_status(copy).cluster, node_status(a).cluster);
}

TEST_F(Copy, TwoProcessesOfOneMemberShowInEveryLogAndStatus) {
  restore();
  copy.start(cluster_of({&copy, &b}));
  for (Server* node : {&a, &b, &copy}) {
    EXPECT_TRUE(node->process().says("two processes are running as the member a"));
    EXPECT_EQ(node_status(*node).twins, std::vector<std::string>{"a"});
  }
  EXPECT_CONTAINS(output_of(b.skerry({"status"})), "two processes");
  copy.stop();
  EXPECT_TRUE(eventually([&] { return node_status(b).twins.empty(); }));
}

TEST_F(Copy, AFreshNodeOfAMembersNameIsKeptOutWhileThatMemberRuns) {
  call(copy.start(cluster_of({&copy, &b})), put("k", "stray"));
  EXPECT_TRUE(eventually([&] { return !node_status(b).twins.empty(); }));
  EXPECT_EQ(contents_of(b), (Contents{{"k", "live"}}));
}

// Of two nodes that hold one key, b has been wiped.
class Refill : public testing::Test {
 protected:
  Refill() {
    a.start(cluster_of({&a, &b}));
    last = must(b.start(cluster_of({&a, &b})).client().call(put("k", "v"), 2)).header.revision;
    b.stop();
    std::filesystem::remove_all(b.data_dir());
  }

  // Once b has been at the end of the span, there is nothing left to rise to.
  bool rises_to(kv::Revision revision) const {
    return revision > last || last > kv::kGreatestFirstRevision - 11 * kv::kRevisionsOfOneLine;
  }

  Server a{"a"};
  Server b{"b"};
  kv::Revision last = 0;  // The greatest that b has had.
};

TEST_F(Refill, ANodeThatIsCutOffWaitsAliveAndNotReady) {
  a.stop();
  Process waiting(b.command(cluster_of({&a, &b}) + Arguments{"--initial-cluster-state=existing"}));
  ASSERT_TRUE(waiting.says("waiting for a member"));
  EXPECT_EQ(http(b.port(), "/livez").status, 200);
  EXPECT_EQ(http(b.port(), "/readyz").status, 503);
  a.start(cluster_of({&a, &b}));
  ASSERT_TRUE(waiting.says("serving clients"));
  EXPECT_EQ(contents_of(b), (Contents{{"k", "v"}}));
}

TEST_F(Refill, RevisionsRiseWithEachRefillAndRestore) {
  const Arguments refill = cluster_of({&a, &b}) + Arguments{"--initial-cluster-state=existing"};
  const Scratch scratch;
  for (int round = 0; round < 8; ++round) {
    b.start(refill);
    const kv::Revision revision = call(b, put("k", "v")).revision;
    EXPECT_TRUE(rises_to(revision)) << round;
    last = std::max(last, revision);
    output_of(b.skerry({"put", "synced", "", "--copies=2"}));
    output_of(b.skerry({"backup", scratch.path(std::to_string(round))}));
    b.stop();
    std::filesystem::remove_all(b.data_dir());
    if (round % 2 == 0) {
      output_of(
          {kSkerry, "restore", scratch.path(std::to_string(round)), "--data-dir", b.data_dir()});
    }
  }
}

TEST_F(Refill, UnderKubernetesRevisionsRiseEvenIfAWipedNodeStartsAsNew) {
  for (int round = 0; round < 6; ++round) {
    b.start(cluster_of({&a, &b}) + Arguments{"--value-type=/registry/=kubernetes"});
    ASSERT_TRUE(eventually([&] { return rises_to(call(b, put("k", "v")).revision); })) << round;
    output_of(b.skerry({"put", "synced", "", "--copies=2"}));
    last = std::max(last, call(b, get("k")).revision);
    b.stop();
    std::filesystem::remove_all(b.data_dir());
  }
}

TEST_F(Refill, AWipedNodeServesNothingUntilItHasFilled) {
  // It is let in, and then has no room for anything.
  const Arguments refill = cluster_of({&a, &b}) + Arguments{"--initial-cluster-state=existing"};
  for (const Arguments& flags : {refill + Arguments{"--max-memory-bytes=1"},
                                 cluster_of({&a, &b}) + Arguments{"--max-memory-bytes=1"}}) {
    Process filling(b.command(flags));
    ASSERT_TRUE(filling.says("linked to a"));
    EXPECT_TRUE(node_status(b).filling);
    EXPECT_EQ(http(b.port(), "/readyz").status, 503);
    EXPECT_EQ(http(b.port(), "/health?exclude=NOSPACE").status, 503);
    EXPECT_EQ(http(b.port(), "/livez").status, 200);
    EXPECT_TRUE(fails_with(b.client().leases(), "until it has filled"));
    EXPECT_NE(run(b.etcdctl({"--command-timeout=300ms", "get", "k"})).code, 0);
  }
  b.start(refill);
  EXPECT_EQ(contents_of(b), (Contents{{"k", "v"}}));
  EXPECT_EQ(http(b.port(), "/readyz").status, 200);
}

}  // namespace
}  // namespace skerry::test
