// Runs each page's `sh` blocks, in order, beside a node of its own. A line `# gives: TEXT` in a
// block must be among what the page prints. Blocks marked `text` are not run.

#include <gtest/gtest.h>

#include <cstddef>
#include <regex>
#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"
#include "tests/support/socket.h"

namespace skerry::test {
namespace {

class Page : public testing::TestWithParam<const char*> {};

INSTANTIATE_TEST_SUITE_P(Docs, Page,
                         testing::Values("README.md", "docs/api.md", "docs/cluster.md",
                                         "docs/etcd.md", "docs/value-types.md",
                                         "docs/benchmarks.md"));

std::string script_in(const std::string& page) {
  std::string script;
  for (std::size_t at = 0; (at = page.find("```sh\n", at)) != std::string::npos;) {
    const std::size_t end = page.find("```", at += 6);
    script += page.substr(at, end - at);
  }
  return script;
}

TEST_P(Page, ItsCommandsWork) {
  Server node;
  node.start();
  std::string script = script_in(read_file(std::string(SKERRY_SOURCE_DIR "/") + GetParam()));
  ASSERT_NE(script, "");
  script = std::regex_replace(script, std::regex("build/skerry"), "skerry");
  script = std::regex_replace(script, std::regex("127.0.0.1:2379"),
                              "127.0.0.1:" + std::to_string(node.port()));
  for (const char* port :
       {":12379", ":22379", ":32379", ":42379", ":12380", ":22380", ":32380", ":42380"}) {
    script = std::regex_replace(script, std::regex(port), ":" + std::to_string(reserve_port()));
  }

  const Scratch scratch;
  const std::string shown = output_of(
      {"env", "-C", scratch.path(""), "SKERRY_ENDPOINT=" + node.url(),
       "PATH=" SKERRY_BUILD_DIR ":" SKERRY_BUILD_DIR "/tools/usr/bin:/usr/bin:/bin", "bash", "-ec",
       "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" + script});
  const std::regex promise("# gives: (.*)");
  for (std::sregex_iterator match(script.begin(), script.end(), promise), end; match != end;
       ++match) {
    EXPECT_CONTAINS(shown, match->str(1));
  }
}

TEST(Docs, NameEveryFlagOfServe) {
  const std::string page = read_file(SKERRY_SOURCE_DIR "/docs/flags.md");
  const std::string help = output_of({kSkerry, "serve", "--help"});
  const std::regex flag("\n  (--[a-z-]+)");
  for (std::sregex_iterator match(help.begin(), help.end(), flag), end; match != end; ++match) {
    EXPECT_CONTAINS(page, "`" + match->str(1) + "`");
  }
}

}  // namespace
}  // namespace skerry::test
