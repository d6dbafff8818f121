// Commands while nodes are down, silent, cut off or restored.

#include <gtest/gtest.h>

#include <boost/json/parse.hpp>
#include <csignal>
#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include "rpc/cli/common/failure.h"
#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

std::string line_from(const Server& node, const Arguments& arguments) {
  const std::string text = output_of(node.skerry(arguments));
  return text.substr(0, text.find('\n'));
}

TEST(OutagesCli, AWriteWithTooFewCopiesStandsAndGivesItsHeads) {
  Cluster cluster(2);
  cluster.start_all({"--value-type=c=counter"});
  const Server& node = cluster[0];
  const std::string lease = line_from(node, {"lease", "grant", "600", "--copies=2"});
  cluster.cut_off(1);
  line_from(cluster[1], {"put", "rival", "a"});
  line_from(node, {"put", "rival", "b"});
  cluster.heal();
  ASSERT_TRUE(cluster.converges());
  cluster[1].stop();

  const Arguments copies{"--copies=2", "--timeout=1s"};
  const Finished text = run(node.skerry(Arguments{"put", "k", "v"} + copies));
  const std::string put = line_from(node, {"heads"});
  EXPECT_EQ(text.code, 4);
  EXPECT_CONTAINS(text.err, "Its heads are " + put);
  for (const Arguments& write : std::vector<Arguments>{{"revert", put},
                                                       {"incr", "c"},
                                                       {"del", "c"},
                                                       {"resolve", "rival"},
                                                       {"import", "-"},
                                                       {"lease", "grant", "600"},
                                                       {"lease", "keep-alive", lease},
                                                       {"lease", "keep-alive", lease, "--once"},
                                                       {"lease", "revoke", lease}}) {
    SCOPED_TRACE(testing::PrintToString(write));
    const Finished failed =
        run(node.skerry(write + copies + Arguments{"--json"}), R"({"key":"i","value":"v"})");
    ASSERT_EQ(failed.code, 4);
    const boost::json::value error = boost::json::parse(failed.err);
    const boost::json::value now = boost::json::parse(line_from(node, {"heads", "--json"}));
    EXPECT_EQ(error.at("code"), "timedOut");
    EXPECT_EQ(error.at("effect"), "made");
    EXPECT_EQ(error.at("heads"), now.at("heads"));
    EXPECT_EQ(error.at("full"), now.at("full"));
  }
}

TEST(OutagesCli, NoCommandRunsBeforeItsHeads) {
  Cluster cluster(2);
  cluster.start_all();
  const std::string lease = line_from(cluster[0], {"lease", "grant", "600", "--copies=2"});
  line_from(cluster[0], {"put", "k", "v", "--copies=2"});
  const std::string known = line_from(cluster[0], {"heads"});
  cluster.cut_off(1);
  line_from(cluster[1], {"put", "far", "v"});
  const std::string far = line_from(cluster[1], {"heads", "--full"});
  for (const Arguments& command : std::vector<Arguments>{{"put", "k", "w"},
                                                         {"del", "k"},
                                                         {"get", "k"},
                                                         {"watch", "k"},
                                                         {"revert", known},
                                                         {"lease", "revoke", lease},
                                                         {"status"}}) {
    const Finished failed = run(cluster[0].skerry(
        command + Arguments{"--after", far, "--after", known, "--timeout=500ms", "--json"}));
    EXPECT_CONTAINS(failed.err, R"({"code":"timedOut","effect":"notMade")");
  }
  EXPECT_EQ(line_from(cluster[0], {"heads"}), known);
  Process waiting(cluster[0].skerry({"get", "far", "--after", far.substr(0, 8), "--timeout=2m"}));
  cluster.heal();
  EXPECT_EQ(waiting.wait(), 0);
}

TEST(OutagesCli, ErrorsHaveExitCodesAndAreJsonIfAsked) {
  const Server down;
  const Finished unreachable = run(down.skerry({"put", "k", "v", "--json"}));
  EXPECT_EQ(unreachable.code, 3);
  EXPECT_EQ(unreachable.out, "");
  EXPECT_CONTAINS(unreachable.err, R"({"code":"unreachable","effect":"notMade","error":")");
  EXPECT_CONTAINS(run(down.skerry({"put", "--json"})).err, R"({"code":"usage","effect":"notMade")");

  const cli::Failed behind(Client::Failure{Client::Failure::kBehind, ""});
  EXPECT_EQ(behind.code, cli::Exit::kUnreachable);
  EXPECT_EQ(behind.kind, "behind");
  const cli::Failed changed(Client::Failure{Client::Failure::kChanged, ""});
  EXPECT_EQ(changed.code, cli::Exit::kFailed);
  EXPECT_EQ(changed.kind, "changed");
  EXPECT_CONTAINS(std::string(changed.what()), "skerry conflicts");
}

TEST(OutagesCli, KeepAliveOutlastsItsNodeAndEndsWithItsLease) {
  Server node;
  const std::string lease = line_from(node.start(), {"lease", "grant", "4"});
  Process holder(node.skerry({"lease", "keep-alive", lease}));
  ASSERT_TRUE(holder.says("seconds left"));
  node.stop(SIGKILL);
  ASSERT_TRUE(holder.says("Still trying"));
  const std::size_t printed = holder.out().size();
  node.start();
  ASSERT_TRUE(eventually([&] { return holder.out().size() > printed || !holder.running(); }));
  ASSERT_TRUE(holder.running()) << holder.err();

  line_from(node, {"lease", "revoke", lease});
  EXPECT_EQ(holder.wait(), 4);
  EXPECT_CONTAINS(holder.err(), "the lease " + lease + " is lost");
}

TEST(OutagesCli, KeepAliveLeavesASilentNode) {
  Cluster cluster(2);
  cluster.start_all();
  const std::string lease = line_from(cluster[0], {"lease", "grant", "6", "--copies=2"});
  Process holder({kSkerry, "lease", "keep-alive", lease, "--endpoint",
                  cluster[0].url() + "," + cluster[1].url()});
  ASSERT_TRUE(holder.says("seconds left"));
  cluster[0].process().signal(SIGSTOP);
  const std::string once = lease + " has 6 of 6 seconds left\n";
  EXPECT_TRUE(holder.says(once + once + once)) << holder.out() << holder.err();
  cluster[0].process().signal(SIGCONT);
}

TEST(OutagesCli, AWatchOutlastsARestartAndListsAgainAfterARestore) {
  const Scratch scratch;
  Server node;
  line_from(node.start(), {"put", "a", "saved"});
  line_from(node, {"backup", scratch.path("backup")});
  const Arguments watch{"watch", "", "--prefix", "--rev=1", "--events=4"};
  Process text(node.skerry(watch));
  Process json(node.skerry(watch + Arguments{"--json"}));
  ASSERT_TRUE(text.says("saved") && json.says("saved"));
  node.stop(SIGKILL);
  line_from(node.start(), {"put", "b", "lost"});
  ASSERT_TRUE(text.says("PUT\nb\nlost") && json.says(R"("value":"lost")"));
  const std::string lost = line_from(node, {"heads"});

  node.stop();
  std::filesystem::remove_all(node.data_dir());
  output_of({kSkerry, "restore", scratch.path("backup"), "--data-dir", node.data_dir()});
  node.start();
  ASSERT_TRUE(text.says("lost its place") && json.says(R"("type":"RELIST","count":1})"));
  line_from(node, {"put", "c", "new"});
  EXPECT_EQ(text.wait(), 0);
  EXPECT_EQ(json.wait(), 0);
  EXPECT_EQ(text.out(), "PUT\na\nsaved\nPUT\nb\nlost\nPUT\na\nsaved\nPUT\nc\nnew\n");

  EXPECT_EQ(run(node.skerry({"watch", "a", "--rev=2"})).code, 4);
  EXPECT_EQ(run(node.skerry({"watch", "a", "--from", lost})).code, 4);
}

}  // namespace
}  // namespace skerry::test
