// Data that a release has written, which every later one must open whole. tests/formats/README.md
// says what is in it.

#include <gtest/gtest.h>
#include <skerry/crdt.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

class Format : public testing::TestWithParam<const char*> {};

INSTANTIATE_TEST_SUITE_P(Released, Format,
                         testing::Values("1-log-dismerge", "1-lmdb-mergeable", "1-dismerge.backup",
                                         "2-log-dismerge", "2-lmdb-mergeable",
                                         "2-dismerge.backup"));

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
            read_file(SKERRY_SOURCE_DIR "/tests/formats/" + name.substr(0, 1) + ".jsonl"));
  EXPECT_CONTAINS(output_of(node.skerry(Arguments{"conflicts"} + root)), "rival = from a\n");
  EXPECT_CONTAINS(output_of(node.skerry(Arguments{"lease", "show", "7"} + root)),
                  "seconds left\nleased\n");
  EXPECT_EQ(run(node.skerry({"export"})).code, 4);
}

std::string name_of(const crdt::ChangeId& change) {
  return change.hash.hex() + " at " + std::to_string(change.stamp.time) + " by " +
         std::to_string(static_cast<std::uint64_t>(change.stamp.actor));
}

// Its heads, and each live put with the change that made it.
std::string listing_of(const auto& document) {
  std::string lines;
  for (const crdt::ChangeId& head : document.heads()) {
    lines += "head " + name_of(head) + "\n";
  }
  document.scan({}, [&](std::string_view key, std::string_view /*winner*/) {
    for (const crdt::Value& value : document.get_all(key)) {
      lines += std::string(key) + " = \"" + value.bytes + "\" from " + name_of(value.change) + "\n";
    }
    return true;
  });
  return lines;
}

class SavedFormat : public testing::TestWithParam<const char*> {};

INSTANTIATE_TEST_SUITE_P(Released, SavedFormat, testing::Values("1", "2"));

TEST_P(SavedFormat, OpensWhole) {
  const std::string format = std::string(SKERRY_SOURCE_DIR "/tests/formats/") + GetParam();
  const std::string stem = format + ".document";
  crdt::OpenedDocument opened = must(crdt::open_saved(read_file(stem)));
  EXPECT_EQ(listing_of(opened), read_file(stem + ".txt"));
  EXPECT_EQ(listing_of(*must(opened.whole())), read_file(stem + ".txt"));

  Result<crdt::Document> document = crdt::load(read_file(stem));
  ASSERT_TRUE(document) << document.error().message;
  EXPECT_EQ(listing_of(*document), read_file(stem + ".txt"));

  // The history since the cut is there, and none from before it.
  const crdt::ChangeId marked = document->get_all("mark").at(0).change;
  EXPECT_EQ(document->at({marked})->get("tide"), "low");
  EXPECT_EQ(crdt::Hash::of(document->change(marked).value()), marked.hash);
  EXPECT_FALSE(document->change(document->get_all("old rival").at(0).change));

  // The change that was waiting still waits, through a save in today's format too.
  Result<crdt::Document> again = crdt::load(crdt::save(*document));
  ASSERT_TRUE(again) << again.error().message;
  EXPECT_EQ(listing_of(*again), listing_of(*document));
  ASSERT_TRUE(again->apply(read_file(format + ".change")));
  EXPECT_EQ(again->get("late"), "child");
}

}  // namespace
}  // namespace skerry::test
