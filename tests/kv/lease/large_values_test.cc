#include <gtest/gtest.h>

#include <string>

#include "tests/kv/lease/lease_cluster.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

class LongPaths : public testing::TestWithParam<ModelKind> {
 protected:
  // Their parts are more than one change can erase.
  void put_many() {
    grant(a, kLease, 2);
    for (int i = 0; i < 5; ++i) {
      a.run({PutRequest{"j" + std::to_string(i), with_long_paths(14), kLease}});
    }
  }

  void expect_nothing_left() {
    EXPECT_EQ(a->key_count(), 0);
    EXPECT_EQ(registers_in(a, "p"), 0);
  }

  StoreShape shape = typed({{"j", "json"}}, GetParam());
  TestStore a{0, shape};
  TestStore b{1, shape};
};

INSTANTIATE_TEST_SUITE_P(BothModels, LongPaths,
                         testing::Values(ModelKind::kDismerge, ModelKind::kMergeable));

TEST_P(LongPaths, ARevokeEndsTheLeaseInOneRevision) {
  put_many();
  const Revision before = a->header().revision;
  must(revoke(a, kLease));
  EXPECT_EQ(a->header().revision, before + 1);
  expect_nothing_left();
}

TEST_P(LongPaths, SoDoesAnExpiry) {
  put_many();
  a.pass(3s);
  expect_nothing_left();
}

TEST_P(LongPaths, WhenMemoryIsShortALeaseEndsInSmallerChanges) {
  grant(a, kLease, 2);
  for (const char first : {'x', 'y', 'z'}) {
    a.run({PutRequest{std::string(10'000, first), "", kLease}});
  }
  follow_plan(a, {.erase_bytes = 15'000});
  const Revision before = a->header().revision;
  must(revoke(a, kLease));
  EXPECT_EQ(a->header().revision, before + 3);
  expect_nothing_left();
}

TEST_P(LongPaths, WhenMemoryIsShortPartsAreErasedInSmallerChanges) {
  a.run(put("j", with_long_paths(2)));
  follow_plan(a, {.erase_bytes = 1 << 19});
  const std::uint64_t before = a->stats().counts.commits;
  a.run({DeleteRequest{KeyRange::only("j")}});
  EXPECT_GE(a->stats().counts.commits, before + 4);
  expect_nothing_left();
}

TEST_P(LongPaths, APutIsRefusedIfItsPartsOutgrowTheRoomThoughItsTextFits) {
  const std::string value = with_long_paths(2);
  ASSERT_LT(2 * value.size(), 1 << 20);
  follow_plan(a, {.part_bytes = 3 << 20});
  EXPECT_EQ(a.attempt(txn({put("j0", value), put("j1", value)})).error(), Refusal::kNoSpace);
  expect_nothing_left();
  a.run(put("j0", value));
  EXPECT_EQ(a->key_count(), 1);
}

TEST_P(LongPaths, ADeleteInATransactionTakesThemAll) {
  put_many();
  a.run(txn({{DeleteRequest{KeyRange::prefixed("j")}}}));
  expect_nothing_left();
}

TEST_P(LongPaths, NoPartOfADeletedValueShowsInAConcurrentNewOne) {
  a.run(put("j0", with_long_paths(14)));
  a.run(put("j1", with_long_paths(14)));
  b.run(put("j1", R"({"new":1})"));
  a.run({DeleteRequest{KeyRange::prefixed("j")}});
  for (int i = 0; i < 5; ++i) {
    b.run(put("j1", R"({"new":1})"));
    b.run(erase("j1"));
  }
  b.run(put("j1", R"({"new":1})"));
  a.merge(b);
  EXPECT_EQ(a.contents(), (Contents{{"j1", R"({"new":1})"}}));
}

TEST_P(LongPaths, OrphanedPartsAreSweptInStepsAndAfterARestart) {
  put_many();
  crdt::Transaction writes = a.document().begin();
  for (int i = 0; i < 5; ++i) {
    writes.erase("kj" + std::to_string(i));
  }
  must(writes.commit());
  a.flush();
  a.restart();
  const std::size_t before = registers_in(a, "p");
  a.pass(100ms);
  EXPECT_LT(registers_in(a, "p"), before);
  EXPECT_GT(registers_in(a, "p"), 0);
  a.pass(1s);
  expect_nothing_left();
}

}  // namespace
}  // namespace skerry::test
