// Data that a release has written, which every later one must open whole. tests/formats/README.md
// says what is in it.

#include <gtest/gtest.h>

#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

class Format : public testing::TestWithParam<const char*> {};

INSTANTIATE_TEST_SUITE_P(Released, Format,
                         testing::Values("1-log-dismerge", "1-lmdb-mergeable",
                                         "1-dismerge.backup"));

TEST_P(Format, OpensWhole) {
  const std::string name = GetParam();
  const std::string source = SKERRY_SOURCE_DIR "/tests/formats/" + name;
  Server node("a");
  output_of(name.ends_with(".backup")
                ? Arguments{kSkerry, "restore", source, "--data-dir", node.data_dir()}
                : Arguments{"cp", "-r", source, node.data_dir()});
  EXPECT_CONTAINS(output_of({kSkerry, "verify", node.data_dir()}), "is sound");
  node.start(name.ends_with("mergeable") ? Arguments{"--persister=lmdb", "--model=mergeable"}
                                         : Arguments());

  const Arguments root{"--user", "root:secret"};
  EXPECT_EQ(output_of(node.skerry(Arguments{"export"} + root)),
            read_file(SKERRY_SOURCE_DIR "/tests/formats/1.jsonl"));
  EXPECT_CONTAINS(output_of(node.skerry(Arguments{"conflicts"} + root)), "rival = from a\n");
  EXPECT_CONTAINS(output_of(node.skerry(Arguments{"lease", "show", "7"} + root)),
                  "seconds left\nleased\n");
  EXPECT_EQ(run(node.skerry({"export"})).code, 4);
}

}  // namespace
}  // namespace skerry::test
