// bench/git_trace.py, on a real repository.

#include <gtest/gtest.h>

#include <boost/json.hpp>
#include <string>

#include "tests/support/process.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {
namespace {

class GitTrace : public testing::Test {
 protected:
  // Two authors change `both`, and the merge gives it a third content.
  void SetUp() override {
    shell(R"(git init -q -b main . && git config user.name Tester && git config diff.renames true
      git config i18n.logOutputEncoding UTF-16
      commit() { git add -A && git -c user.email="$1@example.org" commit -q --allow-empty -m .; }
      mkdir data && echo '{ "a": 1 }' > data/doc.json && echo 0 > both && echo old > 'old name'
      commit one
      git checkout -q -b side && echo 1 > both && mv 'old name' $':new\n\xff' && commit two
      git checkout -q main && echo 2 > both && echo '{"a":1}' > data/doc.json && commit one
      git -c user.email=one@example.org merge -q side || true
      echo 3 > both && commit one
      commit two)");
  }

  std::string shell(const std::string& script) const {
    return output_of({"env", "GIT_CONFIG_GLOBAL=/dev/null", "bash", "-ec",
                      "cd " + repository.path("") + "\n" + script});
  }

  Finished trace(const Arguments& flags = {}) const {
    return run(Arguments{SKERRY_SOURCE_DIR "/bench/git_trace.py", repository.path("")} + flags);
  }

  boost::json::object replay(const std::string& trace) const {
    return boost::json::parse(
               output_of({kSkerry, "replay", "-", "--json", "--values", scratch.path("values")},
                         trace))
        .as_object();
  }

  boost::json::value values() const {
    return boost::json::parse(read_file(scratch.path("values"))).at("put");
  }

  std::string blob(const std::string& path) const {
    return shell("git rev-parse HEAD:" + path + " | tr -d '\\n'");
  }

  Scratch repository;
  Scratch scratch;
};

TEST_F(GitTrace, KeepsBranchesAndEndsWithTheLastTree) {
  const std::string lines = trace().out;
  EXPECT_EQ(lines.find("example.org"), std::string::npos);
  const boost::json::object costs = replay(lines);
  EXPECT_EQ(costs.at("lines"), 5);
  EXPECT_EQ(costs.at("changes"), 4);
  EXPECT_EQ(costs.at("ops"), 9);
  EXPECT_EQ(costs.at("writers"), 2);
  EXPECT_EQ(costs.at("keys_in_conflict"), 0);
  EXPECT_EQ(values(), boost::json::value({{"both", blob("both")},
                                          {"data/doc.json", blob("data/doc.json")},
                                          {":new\n\\xff", blob("$':new\\n\\xff'")}}));
}

TEST_F(GitTrace, GivesContentsAlongFirstParents) {
  EXPECT_EQ(replay(trace({"--contents"}).out).at("changes"), 3);
  EXPECT_EQ(values(),
            boost::json::value(
                {{"both", "3"}, {"data/doc.json", R"({"a":1})"}, {":new\n\\xff", "old\n"}}));
  EXPECT_EQ(replay(trace({"--contents", "data"}).out).at("changes"), 1);
}

TEST_F(GitTrace, ChangesNothingOfAFileButTheLayoutOfJson) {
  shell(R"(cd data && echo '[1e999, 1.0, "a \" b"]' > doc.json && printf '\xff' > bytes
    git add -A && git -c user.email=one@example.org commit -q -m .)");
  replay(
      output_of({SKERRY_SOURCE_DIR "/bench/git_trace.py", repository.path("data"), "--contents"}));
  EXPECT_EQ(values(), boost::json::value({{"data/doc.json", R"([1e999,1.0,"a \" b"])"},
                                          {"data/bytes", "data:;base64,/w=="}}));
}

TEST_F(GitTrace, TakesSomePathsOrAnEarlierCommit) {
  const boost::json::object costs = replay(trace({"both"}).out);
  EXPECT_EQ(costs.at("changes"), 4);
  EXPECT_EQ(costs.at("heads"), 1);
  EXPECT_EQ(costs.at("keys"), 1);
  EXPECT_EQ(replay(trace({"--at", "side"}).out).at("lines"), 2);
  EXPECT_CONTAINS(trace({"--at", "nowhere"}).err, "git cannot read the history");
  EXPECT_CONTAINS(trace({"nothing"}).err, "no commit has a file at those paths");
}

}  // namespace
}  // namespace skerry::test
