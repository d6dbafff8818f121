// What a script passes when a variable is unset, or holds something unusual.

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

class Slips : public testing::Test {
 protected:
  Slips() {
    node.start({"--value-type=c=counter"});
    say({"put", "k", "precious"});
  }

  std::string say(const Arguments& arguments) const { return output_of(node.skerry(arguments)); }
  Finished run_with(const std::string& redirection, const Arguments& arguments) const {
    return run(Arguments{"sh", "-c", "exec \"$@\" " + redirection, "sh"} + node.skerry(arguments));
  }

  Server node;
};

TEST_F(Slips, APutNeedsAValue) {
  for (const char* const input : {"</dev/null", "<&-"}) {
    const Finished refused = run_with(input, {"put", "k"});
    EXPECT_EQ(refused.code, 2) << input;
    EXPECT_CONTAINS(refused.err, "put KEY \"\"");
  }
  EXPECT_EQ(say({"get", "k"}), "k\nprecious\n");
  say({"put", "k", ""});
  EXPECT_EQ(say({"get", "k"}), "k\n\n");
}

TEST_F(Slips, AClosedOutputIsAnErrorThatDoesNotDenyTheWrite) {
  const Finished finished = run_with(">&-", {"put", "k", "v", "--json"});
  EXPECT_EQ(finished.code, 4);
  EXPECT_CONTAINS(finished.err,
                  R"("effect":"maybeMade","error":"cannot write to standard output")");
}

TEST_F(Slips, AnEmptyArgumentIsNeitherZeroNorNone) {
  const std::string heads = say({"heads"});
  const std::string head = heads.substr(0, 8);
  for (const Arguments& arguments : std::vector<Arguments>{{"put", "k", "v", "--lease", ""},
                                                           {"put", "k", "v", "--copies", ""},
                                                           {"put", "k", "v", "--after", ""},
                                                           {"put", "k", "v", "--timeout", ""},
                                                           {"put", "k", "v", "--endpoint", ""},
                                                           {"incr", "c", ""},
                                                           {"compact", ""},
                                                           {"get", "k", "--rev", ""},
                                                           {"get", "k", "--at", ""},
                                                           {"get", "k", "--limit", ""},
                                                           {"watch", "k", "--from", ""},
                                                           {"watch", "k", "--rev", ""},
                                                           {"watch", "k", "--events", ""},
                                                           {"log", "-n", ""},
                                                           {"show", ""},
                                                           {"revert", ""},
                                                           {"diff", ""},
                                                           {"diff", head, ""},
                                                           {"replication", ""},
                                                           {"resolve", "k", "--keep", ""},
                                                           {"lease", "grant", ""},
                                                           {"lease", "revoke", ""},
                                                           {"lease", "keep-alive", ""},
                                                           {"export", ""},
                                                           {"backup", ""},
                                                           {"import", ""},
                                                           {"bench", "--seed", ""},
                                                           {"del"},
                                                           {"del", "--prefix"},
                                                           {"del", "", "--prefix"},
                                                           {"del", "", "--from-key"},
                                                           {"del", "", "z"},
                                                           {"del", "a", ""},
                                                           {"del", "", "--all"},
                                                           {"del", "a", "--all"},
                                                           {"del", "--all", "--prefix"},
                                                           {"del", "--all=false"}}) {
    EXPECT_EQ(run(node.skerry(arguments)).code, 2) << testing::PrintToString(arguments);
  }
  EXPECT_CONTAINS(run({kSkerry, "put", "--endpoint", node.url(), "k", "v", "--lease"}).err,
                  "--lease has no value");
  EXPECT_EQ(say({"heads"}), heads);

  EXPECT_CONTAINS(say({"export", "--prefix", "", "--user", ""}), "precious");
  EXPECT_CONTAINS(run(node.skerry({"del", "", "--prefix"})).err, "del --all");
  say({"incr", "c"});
  EXPECT_EQ(say({"del", "--all"}), "2\n");
}

TEST_F(Slips, NoKeyOrValueIsTakenForSyntax) {
  for (const std::string word : {"++", "get", "-5", "-", "---", "[a,b]", "{}"}) {
    SCOPED_TRACE(word);
    output_of(node.skerry({"put", word, "--copies", "1", word}), "from the input");
    EXPECT_EQ(say({"get", word, "--print-value-only"}), word);
    EXPECT_EQ(say({"watch", word, "--rev=1", "--events=1"}), "PUT\n" + word + "\n" + word + "\n");
    EXPECT_CONTAINS(say({"history", "-n", "1", word}), word + " = " + word);
    EXPECT_EQ(say({"del", word}), "1\n");
  }
  output_of({kSkerry, "put", "--endpoint", node.url(), "++", "--", "--json"});
  EXPECT_EQ(say({"get", "+", "++", "--count-only"}), "0\n");
  EXPECT_EQ(say({"get", "++"}), "++\n--json\n");
  EXPECT_EQ(run(node.skerry({"put", "k", "v", "++"})).code, 2);
}

TEST(Cli, AnEmptyStoreHasHeadsToPassOn) {
  Server node;
  node.start();
  const auto say = [&](const Arguments& arguments) { return output_of(node.skerry(arguments)); };
  const std::string empty = say({"heads"}).substr(0, 8);
  say({"put", "k", "v", "--after", empty});
  EXPECT_EQ(say({"get", "k", "--at", empty, "--count-only"}), "0\n");
  EXPECT_EQ(say({"diff", empty}), "+ k = v\n");
  EXPECT_EQ(say({"watch", "k", "--from", empty, "--events=1"}), "PUT\nk\nv\n");
}

TEST_F(Slips, AnOversizedPutIsRefusedAndNotMade) {
  const Finished refused = run(node.skerry({"put", "k", "--json"}), std::string(20 << 20, 'v'));
  EXPECT_EQ(refused.code, 4);
  EXPECT_CONTAINS(refused.err, R"({"code":"tooLarge","effect":"notMade")");
}

}  // namespace
}  // namespace skerry::test
