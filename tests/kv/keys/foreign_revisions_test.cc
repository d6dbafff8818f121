#include <gtest/gtest.h>

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using enum kv::Compare::Relation;

class ForeignRevisions : public testing::Test {
 protected:
  static kv::Request filter(std::size_t bound, kv::Revision revision) {
    kv::RangeRequest range;
    *std::array{&range.created.min, &range.created.max, &range.modified.min, &range.modified.max}
         .at(bound) = revision;
    return {range};
  }
  static kv::Request compare(kv::Field field, kv::Compare::Relation relation, kv::Revision revision,
                             kv::Request otherwise = get("k")) {
    return {kv::TxnRequest{{{kv::KeyRange::only("k"), field, relation, revision, ""}},
                           {put("won", "")},
                           {std::move(otherwise)}}};
  }
  static bool is_refused(TestStore& store, const kv::Request& request) {
    const kv::Outcome<kv::Response> outcome = store.attempt(request);
    return !outcome && outcome.error() == kv::Refusal::kCompacted;
  }

  TestStore a{0, 2};
  TestStore b{1, 2};
  TestStore alone;
  const kv::Revision of_a = a.run(put("k", "")).revision;
  const kv::Revision of_b = b.run(put("k", "")).revision;
  const kv::Revision of_alone = alone.run(put("k", "")).revision;
  const std::vector<std::pair<TestStore*, kv::Revision>> strangers{
      {&a, of_b}, {&b, of_a}, {&a, of_alone}, {&alone, of_a}};
};

TEST_F(ForeignRevisions, AreRefusedInEveryFilter) {
  for (const auto& [store, revision] : strangers) {
    for (std::size_t bound = 0; bound < 4; ++bound) {
      EXPECT_TRUE(is_refused(*store, filter(bound, revision)));
      EXPECT_TRUE(is_refused(*store, txn({put("won", ""), txn({filter(bound, revision)})})));
    }
    EXPECT_EQ(store->value("won"), "(absent)");
  }
}

TEST_F(ForeignRevisions, AreRefusedInEveryCompareThatCouldLetAWriteThrough) {
  for (const auto& [store, revision] : strangers) {
    for (const kv::Field field : {kv::Field::kCreateRevision, kv::Field::kModRevision}) {
      for (const kv::Compare::Relation relation : {kLess, kGreater, kNotEqual}) {
        EXPECT_TRUE(is_refused(*store, compare(field, relation, revision)));
      }
      EXPECT_TRUE(is_refused(*store, compare(field, kEqual, revision, put("won", ""))));
      EXPECT_FALSE(
          std::get<kv::TxnResponse>(store->run(compare(field, kEqual, revision)).result).succeeded);
    }
    EXPECT_EQ(store->value("won"), "(absent)");
  }
}

TEST_F(ForeignRevisions, AreNotTheNodesOwnNorTheUsualBounds) {
  a.run(put("later", ""));
  a.cut();
  for (const kv::Revision revision :
       {kv::Revision{0}, kv::Revision{1}, of_a - 1, of_a, of_a + 1000, INT64_MAX}) {
    EXPECT_TRUE(a.attempt(filter(1, revision))) << revision;
    EXPECT_TRUE(a.attempt(compare(kv::Field::kModRevision, kLess, revision))) << revision;
  }
  EXPECT_TRUE(a.attempt(compare(kv::Field::kVersion, kLess, 5)));
}

}  // namespace
}  // namespace skerry::test
