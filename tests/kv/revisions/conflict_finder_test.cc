// What reads and compares say of a key's conflicts.

#include <gtest/gtest.h>

#include <string>

#include "tests/kv/revisions/rival_sites.h"

namespace skerry::test {
namespace {

using namespace kv;

class ConflictsInReads : public RivalSites {};

INSTANTIATE_TEST_SUITE_P(BothModels, ConflictsInReads, both_models());

TEST_P(ConflictsInReads, AreTheRivalChangesUntilTheNextWrite) {
  a.run(put("alone", ""));
  collide(put("k", "left"), put("k", "right"));
  for (TestStore* store : {&a, &b}) {
    const std::vector<KeyValue> kvs = kvs_of(store->run(get_with_conflicts({})));
    EXPECT_EQ(kvs.at(0).conflicts, Hashes());
    EXPECT_EQ(kvs.at(1).conflicts, rivals());
    EXPECT_EQ(kvs.at(1).mod_hash, winner);
    EXPECT_EQ(kvs_of(store->run(get("k"))).at(0).conflicts, Hashes()) << "unless asked for";
  }
  a.run(put("k", "settled"));
  b.merge(a);
  EXPECT_EQ(must(look_up(b, "k")).conflicts, Hashes());
}

TEST_P(ConflictsInReads, OutlastCompactionAndRestarts) {
  collide(put("k", "left"), put("k", "right"));
  a.run(put("other", ""));
  a.cut();
  a.checkpoint();
  a.restart();
  EXPECT_EQ(must(look_up(a, "k")).conflicts, rivals());
}

TEST_P(ConflictsInReads, OfATypedValueAreOnlyThoseOfEditsOfOnePart) {
  a.run(put("j", R"({"x":0,"y":0})"));
  collide(put("j", R"({"x":1,"y":0})"), put("j", R"({"x":0,"y":1})"));
  EXPECT_EQ(must(look_up(a, "j")).conflicts, Hashes());
  collide(put("j", R"({"x":2,"y":1})"), put("j", R"({"x":3,"y":1})"));
  EXPECT_EQ(must(look_up(a, "j")).conflicts, rivals());
  EXPECT_EQ(must(look_up(b, "j")).conflicts, rivals());
  collide({IncrementRequest{"c"}}, {IncrementRequest{"c"}});
  EXPECT_EQ(must(look_up(a, "c")).conflicts, Hashes());
}

TEST_P(ConflictsInReads, OfARemovalAreTheSameInWhicheverOrderItComes) {
  a.run(put("j", R"({"x":0})"));
  exchange(a, b);
  a.run(put("j", R"({"x":0,"y":1})"));
  a.run(put("j", R"({"x":0})"));
  b.run(put("j", R"({"x":0,"y":2})"));
  exchange(a, b);
  EXPECT_EQ(conflicts(), "") << "b has added y, and has edited nothing that a removed";

  collide(put("j", R"({"x":0})"), put("j", R"({"x":0,"y":3})"));
  EXPECT_EQ(must(look_up(a, "j")).conflicts, rivals());
  EXPECT_EQ(must(look_up(b, "j")).conflicts, rivals());
}

TEST_P(ConflictsInReads, DoNotShowBeforeTheyAreDurable) {
  write_apart(put("k", "left"), put("k", "right"));
  must(b.document().merge(a.document()));
  EXPECT_EQ(must(look_up(b, "k")).conflicts, Hashes());
  b.flush();
  EXPECT_EQ(must(look_up(b, "k")).conflicts, rivals());

  b.submit(put("k", "settled"));
  EXPECT_EQ(must(look_up(b, "k")).conflicts, rivals());
}

TEST_P(ConflictsInReads, AreGoneForWhatFollowsAPutOfTheKey) {
  const Request read = get_with_conflicts(KeyRange::only("k"));
  collide(put("k", "left"), put("k", "right"));
  const Response steps = a.run(txn({read, put("k", "settled"), read}));
  EXPECT_EQ(kvs_of(std::get<TxnResponse>(steps.result).responses.at(0)).at(0).conflicts, rivals());
  EXPECT_EQ(kvs_of(std::get<TxnResponse>(steps.result).responses.at(2)).at(0).conflicts, Hashes());

  collide(put("k", "left"), put("k", "right"));
  a.submit(put("k", "settled"));
  const auto pipelined = a.submit(read, Store::Order::kAfterWrites);
  const auto compared = a.submit({TxnRequest{
      {{.range = KeyRange::only("k"), .field = Field::kConflicts}}, {put("l", "")}, {}}});
  a.flush();
  EXPECT_EQ(kvs_of(must(must(*pipelined))).at(0).conflicts, Hashes());
  EXPECT_TRUE(std::get<TxnResponse>(must(must(*compared)).result).succeeded);
}

TEST_P(ConflictsInReads, ACompareAndSwapFailsOnARivalThatItHasNotSeen) {
  const auto swap = [&](const KeyValue& seen) {
    const KeyRange key = KeyRange::only("k");
    const TxnRequest request{
        {{.range = key, .field = Field::kModHash, .value = std::string(seen.mod_hash.view())},
         {.range = key, .field = Field::kConflicts, .conflicts = seen.conflicts}},
        {put("k", "swapped")},
        {}};
    return std::get<TxnResponse>(b.run({request}).result).succeeded;
  };
  write_apart(put("k", "left"), put("k", "right"));
  const KeyValue before = must(look_up(b, "k"));
  b.merge(a);
  const KeyValue after = must(look_up(b, "k"));
  EXPECT_EQ(after.mod_hash, before.mod_hash);
  EXPECT_FALSE(swap(before));
  EXPECT_FALSE(has_none_unseen(b, "k", {winner}));
  EXPECT_TRUE(has_none_unseen(b, "k", {winner, crdt::Hash::of("another"), loser}));
  EXPECT_TRUE(has_none_unseen(b, "absent"));
  EXPECT_TRUE(swap(after));
}

TEST_P(ConflictsInReads, ACompareOfThemIsOfOneKeyAndForEquality) {
  const auto attempt = [&](const KeyRange& range, Compare::Relation relation) {
    return a.attempt({TxnRequest{{{range, Field::kConflicts, relation, 0, ""}}, {}, {}}});
  };
  collide(put("k", "left"), put("k", "right"));
  const Response unequal = must(attempt(KeyRange::only("k"), Compare::Relation::kNotEqual));
  EXPECT_TRUE(std::get<TxnResponse>(unequal.result).succeeded);
  EXPECT_TRUE(fails_with(attempt(KeyRange::only("k"), Compare::Relation::kLess), "equal"));
  EXPECT_TRUE(fails_with(attempt(KeyRange::prefixed("k"), Compare::Relation::kEqual), "one key"));
}

}  // namespace
}  // namespace skerry::test
