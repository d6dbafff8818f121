#include <gtest/gtest.h>

#include <cstddef>
#include <regex>
#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

TEST(HistoryCli, ShowsAForkAndItsConflict) {
  Cluster cluster(2);
  cluster.start_all({"--value-type=c=counter"});
  const auto at = [&](std::size_t node, const Arguments& arguments) {
    return output_of(cluster[node].skerry(arguments));
  };
  // As in (n0 2026-03-01T09:30:00.250Z).
  const auto untimed = [](const std::string& text) {
    return std::regex_replace(text, std::regex(R"( 2\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z)"),
                              " T");
  };
  const auto heads = [&](std::size_t node) { return at(node, {"heads"}).substr(0, 8); };
  at(0, {"put", "k", "base", "--copies=2"});
  const std::string base = heads(0);
  cluster.cut_off(1);
  at(0, {"put", "k", "left"});
  const std::string left = heads(0);
  EXPECT_EQ(at(1, {"incr", "c", "5"}), "5\n");
  at(1, {"put", "k", "right\x1b"});
  const std::string right = heads(1);
  EXPECT_CONTAINS(at(0, {"replication"}), "n1               is not known to have " + left);
  EXPECT_CONTAINS(run(cluster[0].skerry({"replication", "--copies=2", "--timeout=200ms"})).err,
                  "only 1 of 2");
  cluster.heal();

  EXPECT_EQ(untimed(at(0, {"conflicts", "--after", right})),
            "* " + right + " (n1 T) k = right\\x1b\n  " + left + " (n0 T) k = left\n");
  EXPECT_EQ(at(0, {"diff", base, left}), "- k = base\n+ k = left\n");
  EXPECT_EQ(at(1, {"get", "k", "--at", left, "--after", left}), "k\nleft\n");
  EXPECT_EQ(at(1, {"watch", "c", "--from", left, "--events=1"}), "PUT\nc\n5\n");
  EXPECT_CONTAINS(at(0, {"show", left}), "parents  " + base);
  EXPECT_CONTAINS(untimed(at(0, {"history", "k"})), base + " (n0 T) k = base\n");
  EXPECT_CONTAINS(at(0, {"show", right}), "node     n1\n");
  EXPECT_CONTAINS(at(0, {"log", "--json"}), R"("node":"n1","wall_time":"2)");
  EXPECT_CONTAINS(at(0, {"status"}), ", clock skew 0.");
  EXPECT_CONTAINS(at(0, {"log", "--dot"}), "\"" + left + "\" -> \"" + base + "\";");
  at(0, {"del", "k"});
  const std::string drawn =
      std::regex_replace(untimed(at(0, {"log"})), std::regex(R"([0-9a-f]{8} \(n. T\) )"), "");
  EXPECT_TRUE(drawn == "* del k\n+-.\n* | put k\n* | put c\n| * put k\n+-'\n* put k\n" ||
              drawn == "* del k\n+-.\n| * put k\n| * put c\n* | put k\n+-'\n* put k\n")
      << drawn;
  EXPECT_CONTAINS(run(cluster[0].skerry({"show", "zz"})).err, "4 to 64 hex digits");
}

TEST(HistoryCli, RevertsAChangeAndWaitsForHeadsThatHaveBeenCompacted) {
  Server node;
  node.start();
  const auto say = [&](const Arguments& arguments) {
    const std::string line = output_of(node.skerry(arguments));
    return line.substr(0, line.find('\n'));
  };
  say({"put", "k", "first"});
  const std::string brief = say({"heads"});
  const std::string full = say({"heads", "--full"});
  say({"put", "k", "second"});
  const std::string mistake = say({"heads"});
  say({"put", "k", "third"});
  EXPECT_CONTAINS(run(node.skerry({"revert", mistake})).err, "has been written since");
  EXPECT_EQ(say({"revert", mistake, "--force"}), "reverted 1 key");
  say({"compact"});
  ASSERT_TRUE(eventually([&] { return !run(node.skerry({"show", brief})).err.empty(); }));

  EXPECT_EQ(say({"get", "k", "--print-value-only", "--after", full}), "first");
  EXPECT_CONTAINS(run(node.skerry({"get", "k", "--after", brief, "--timeout=1s"})).err, "--full");
  std::string unknown = full;
  unknown.back() = unknown.back() == '0' ? '1' : '0';
  EXPECT_FALSE(run(node.skerry({"get", "k", "--after", unknown, "--timeout=1s"})).err.empty());
}

TEST(HistoryCli, Leases) {
  Server node;
  node.start();
  std::string id = output_of(node.skerry({"lease", "grant", "60"}));
  EXPECT_EQ(output_of(node.skerry({"lease", "list"})), id);
  id.pop_back();
  output_of(node.skerry({"put", "k", "v", "--lease", id}));
  EXPECT_EQ(output_of(node.skerry({"lease", "keep-alive", id, "--once"})),
            id + " has 60 of 60 seconds left\n");
  EXPECT_CONTAINS(output_of(node.skerry({"lease", "show", id})), "left\nk\n");
  output_of(node.skerry({"lease", "revoke", id}));
  EXPECT_EQ(contents_of(node), Contents());
}

}  // namespace
}  // namespace skerry::test
