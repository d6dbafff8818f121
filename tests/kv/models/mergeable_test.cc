#include <gtest/gtest.h>

#include <optional>
#include <string>
#include <vector>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;

class Mergeable : public testing::Test {
 protected:
  TestStore s1{0, {2, ModelKind::kMergeable}};
  TestStore s2{1, {2, ModelKind::kMergeable}};
};

TEST_F(Mergeable, ThePapersTwoServersBothWriteRevision3) {
  const auto first = s1.watch({});
  const auto second = s2.watch({});
  EXPECT_EQ(s1.run(put("a", "1")).revision, 2);
  s2.merge(s1);
  EXPECT_EQ(s1.run(put("a", "2")).revision, 3);
  EXPECT_EQ(s2.run(put("a", "3")).revision, 3);
  EXPECT_EQ(s1.value("a"), "2");
  exchange(s1, s2);

  // The loser's watcher hears of revision 3 twice, and the winner's never hears of the loser.
  EXPECT_EQ(brief(drain(*first)), "a=1 a=2 a=3");
  EXPECT_EQ(brief(drain(*second)), "a=1 a=3");
  for (TestStore* store : {&s1, &s2}) {
    EXPECT_EQ(kvs_of(store->run(get("a", 3))), (std::vector<KeyValue>{{"a", "3", 2, 3, 2}}));
    EXPECT_EQ((*store)->header().revision, 3);
  }
}

TEST_F(Mergeable, TheRequestsOfOneFlushAreOneChangeAndEachHasItsRevision) {
  const auto watch = s1.watch({});
  s1.submit(put("a", "1"));
  s1.submit(txn({put("b", "1"), {PutRequest{"c", "", 99}}}));
  s1.submit(put("a", "2"));
  s1.submit(erase("a"));
  const auto last = s1.submit(txn({put("a", "3"), get_all()}));
  EXPECT_EQ(s1.contents(), Contents());
  s1.flush();
  EXPECT_EQ(s1->stats().counts.commits, 1);
  EXPECT_EQ(must(must(*last)).revision, 5);
  EXPECT_EQ(brief(drain(*watch)), "a=1 a=2 -a a=3");
  s2.merge(s1);
  s2.restart();
  EXPECT_EQ(kvs_of(s2.run(get_all(3))), (std::vector<KeyValue>{{"a", "2", 2, 3, 2}}));

  EXPECT_EQ(contents_of(s2.run(get_all(4))), Contents());
  EXPECT_EQ(kvs_of(s2.run(get_all())), (std::vector<KeyValue>{{"a", "3", 5, 5, 1}}));
}

TEST_F(Mergeable, KeepAlivesAndListsLeaveTheBatchWhole) {
  const LeaseId id = must(s1.ask<Lease>(s1->leases(), &Leases::grant, 0, 10)).id;
  const auto commits = s1->stats().counts.commits;
  const auto succeeds = [](const auto& answer) { EXPECT_TRUE(answer.outcome); };
  for (int i = 0; i < 3; ++i) {
    s1.submit(put("k", "v"));
    s1->leases().keep_alive({}, id, succeeds);
    s1->leases().list({}, succeeds);
    s1->members().list({}, succeeds);
    s1->auth().state({}, succeeds);
  }
  s1.flush();
  EXPECT_EQ(s1->stats().counts.commits, commits + 1);
}

TEST_F(Mergeable, EveryServiceSeesTheWritesThatAreStillInTheBatch) {
  constexpr LeaseId kId = 7;
  must(s1.ask<Lease>(s1->leases(), &Leases::grant, kId, 10));
  s1.submit({PutRequest{"moved", "1", kId}});
  EXPECT_EQ(must(s1.ask<Leases::Inspection>(s1->leases(), &Leases::inspect, kId, true)).keys,
            std::vector<std::string>{"moved"});

  s1.submit(put("logged", "1"));
  const auto log =
      must(s1.ask<Page<Change>>(s1->history_queries(), &HistoryQueries::log, std::nullopt, 1U));
  EXPECT_EQ(log.items.at(0).ops.at(0).key, "logged");

  s1.submit(put("moved", "2"));
  s1.submit({PutRequest{"attached", "1", kId}});
  must(s1.ask(s1->leases(), &Leases::revoke, kId));
  EXPECT_EQ(s1.contents(), (Contents{{"logged", "1"}, {"moved", "2"}}));
}

TEST_F(Mergeable, TheHigherRevisionWinsEvenAsADeleteAndAMergeCanChangeThePast) {
  s1.run(put("k", "0"));
  s2.merge(s1);
  s2.run(txn({put("k", "lower"), put("late", "x")}));
  s1.run(put("other", "1"));
  s1.run(erase("k"));
  const auto watch = s1.watch({});
  EXPECT_EQ(contents_of(s1.run(get("k", 3))), (Contents{{"k", "0"}}));
  exchange(s1, s2);

  EXPECT_EQ(brief(drain(*watch)), "") << "what wins at an older revision is not sent";
  for (TestStore* store : {&s1, &s2}) {
    EXPECT_EQ(store->contents(), (Contents{{"late", "x"}, {"other", "1"}}));
    EXPECT_EQ((*store)->key_count(), 2);
    EXPECT_EQ(contents_of(store->run(get("k", 3))), (Contents{{"k", "lower"}}));
  }
  EXPECT_EQ(s1->watch({}, {.from = s1.heads()}, [] {}).error(), Refusal::kWrongModel);
}

TEST_F(Mergeable, AWatchIsSentADeleteThoughAnEarlierOneArrivesBeforeItIsRead) {
  s1.run(put("k", "0"));
  s2.merge(s1);
  const auto watch = s1.watch({.range = KeyRange::only("k"), .start = 3, .want_previous = true});
  s2.run(erase("k"));
  s1.run(put("other", "1"));
  s1.run(erase("k"));
  s1.merge(s2);

  const WatchBatch batch = drain(*watch);
  ASSERT_EQ(brief(batch), "-k");
  EXPECT_EQ(must(batch.events[0].previous).value, "0");
}

}  // namespace
}  // namespace skerry::test
