#include <string>

#include "rpc/cli/common/duration.h"
#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

using namespace std::string_literals;

void expect_failure(const Arguments& command, int code, const std::string& words) {
  const Finished finished = run(command);
  EXPECT_EQ(finished.code, code) << finished.err;
  EXPECT_CONTAINS(finished.err, words);
}

TEST(Cli, PutsGetsDeletesAndWatches) {
  Server node;
  node.start();
  const auto skerry = [&](const Arguments& arguments) { return output_of(node.skerry(arguments)); };
  EXPECT_EQ(skerry({"put", "a/1", "one"}), "OK\n");
  skerry({"put", "a/2", ""});
  skerry({"put", "b", "[x,y]"});
  EXPECT_EQ(skerry({"get", "b"}), "b\n[x,y]\n");
  EXPECT_EQ(skerry({"get", "a/", "--prefix"}), "a/1\none\na/2\n\n");
  EXPECT_EQ(skerry({"get", "a/2", "c", "--keys-only"}), "a/2\nb\n");
  EXPECT_EQ(skerry({"get", "", "--from-key", "--count-only"}), "3\n");
  EXPECT_EQ(skerry({"del", "a/", "--prefix"}), "2\n");
  EXPECT_EQ(run(node.skerry({"get", "a/1"})).code, 1);
  EXPECT_EQ(skerry({"get", "a/1", "--rev", "2", "--print-value-only"}), "one");
  EXPECT_EQ(skerry({"watch", "a/1", "--rev", "1", "--events", "2"}),
            "PUT\na/1\none\nDELETE\na/1\n\n");
  EXPECT_CONTAINS(skerry({"status"}), "keys     1\n");
  EXPECT_CONTAINS(skerry({"status", "--json"}), R"("keys":1,"changes":4)");
  expect_failure(node.skerry({"get", "b", "--rev", "99"}), 4, "in the future");
  expect_failure(node.skerry({"put", "", "v"}), 4, "the key is empty");
}

TEST(Cli, AFlagOutranksItsVariableInEveryCommand) {
  Server node;
  node.start();
  const std::string nowhere = "SKERRY_ENDPOINT=127.0.0.1:" + std::to_string(reserve_port());
  for (const Arguments& arguments :
       {Arguments{"put", "k", "v"}, {"get", "k"}, {"lease", "grant", "5"}, {"export"}}) {
    Arguments command = node.skerry(arguments);
    command.insert(command.begin(), {"env", nowhere});
    EXPECT_EQ(run(command).code, 0) << arguments[0];
  }
  EXPECT_EQ(output_of({"env", "SKERRY_ENDPOINT=" + node.url(), kSkerry, "get", "k"}), "k\nv\n");
}

TEST(Cli, KeepsBytesInPipesAndEscapesThemInJsonAndTerminals) {
  Server node;
  node.start();
  const std::string value = "\x1b[2J\xff\0end\n"s;
  output_of(node.skerry({"put", "k"}), value);
  EXPECT_EQ(output_of(node.skerry({"get", "k", "--print-value-only"})), value);
  EXPECT_CONTAINS(output_of(node.skerry({"get", "k", "--json"})),
                  R"("key":"k","value_base64":"G1sySv8AZW5kCg==")");
  const std::string command = "'" + kSkerry + "' get k --endpoint " + node.url();
  EXPECT_CONTAINS(output_of({"script", "-qec", command, "/dev/null"}), R"(\x1b[2J\xff\x00end)");
}

TEST(Cli, SaysWhatToDoAboutFirstMistakes) {
  Server node;
  expect_failure(node.skerry({"get", "k"}), 3, "Is a node running there?");
  node.start();
  const Server other;
  const Arguments serve{kSkerry, "serve", "--listen-peer-urls", url_of(other.peer_port())};
  expect_failure(serve + Arguments{"--listen-client-urls", node.url()}, 4,
                 "another process is using it");
  const Arguments same_directory =
      serve + Arguments{"--listen-client-urls", other.url(), "--data-dir", node.data_dir()};
  expect_failure(same_directory, 4, "is locked by another process");
  node.stop();
  expect_failure(same_directory + Arguments{"--name", "x"}, 4, "belongs to the node \"default\"");

  expect_failure(other.command({"--sync-interval", "soon"}), 2, "not a duration");
  expect_failure(other.command({"--no-such-flag"}), 2, "--no-such-flag");
  expect_failure(other.command({"--initial-cluster", "a=http://localhost:1"}), 2,
                 "does not list this node");
  expect_failure(other.command({"--initial-cluster", "default=localhost"}), 2, "host and a port");
  expect_failure(
      other.command({"--initial-cluster", "default=http://localhost:1", "--sync-peers", "nobody"}),
      2, "not in --initial-cluster");
  expect_failure(other.command({"--max-txn-ops", "-1"}), 2, "not a whole number from 1");
  expect_failure(other.command({"--value-type", "a/=yaml"}), 2,
                 "one of bytes, counter, delete-wins, json");
  expect_failure(node.command({"--model", "mergeable"}), 4, "is of --model dismerge");
}

TEST(Cli, ServesOnUnixSocketsAndAfterBeingKilledThere) {
  Server node;
  const Scratch scratch;
  const std::string url = "unix://" + scratch.path("socket");
  for (int life = 0; life < 2; ++life) {
    node.start({"--listen-client-urls", url});
    EXPECT_EQ(output_of({kSkerry, "put", "k", "v", "--endpoint", url}), "OK\n");
    node.stop(SIGKILL);
  }
}

TEST(Cli, TheDemoEndsWithThreeNodesInAgreement) {
  const std::string shown = output_of({kSkerry, "demo"});
  const std::string merged = shown.substr(shown.find("heals"));
  EXPECT_CONTAINS(shown, "  beacon    -                   -                   flashing\n");
  EXPECT_CONTAINS(merged, "  beacon    flashing            flashing            flashing\n");
  EXPECT_CONTAINS(merged, "  ferry     cancelled           cancelled           cancelled\n");
  EXPECT_CONTAINS(merged, "  market    open                open                open\n");
}

TEST(Cli, ReadsDurationsAsEtcdSpellsThem) {
  EXPECT_EQ(must(cli::parse_duration("1h30m")).count(), 5'400'000);
  EXPECT_EQ(must(cli::parse_duration("1.5s")).count(), 1500);
  EXPECT_EQ(must(cli::parse_duration("100ms")).count(), 100);
  for (const char* bad : {"", "100", "s", "-1s", "1x", "infs", "nans", "99999999999h"}) {
    EXPECT_FALSE(cli::parse_duration(bad)) << bad;
  }
}

}  // namespace
}  // namespace skerry::test
