#include "crdt/document.h"

#include <algorithm>
#include <array>
#include <set>

#include "crdt/saved.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;
using Strings = std::vector<std::string>;

TEST(Document, TheExampleInItsHeaderWorks) {
  Document harbour;
  Document island = harbour.fork();

  Transaction ferry = harbour.begin();
  ferry.put("departs", "09:00");
  Status status = ferry.commit().status();

  Transaction tide = island.begin();
  tide.put("departs", "10:30");
  status = tide.commit().status();

  const Heads before = harbour.heads();
  status = harbour.merge(island);
  const std::vector<Value> both = harbour.get_all("departs");
  const std::optional<std::string> then = harbour.at(before)->get("departs");

  EXPECT_TRUE(status);
  EXPECT_EQ(both.size(), 2);
  EXPECT_EQ(then, "09:00");
}

TEST(Document, ATransactionSeesItsOwnWritesAndShowsThemOnlyOnCommit) {
  Document document;
  put(document, "old", "1");
  Transaction transaction = document.begin();
  for (int i = 0; i < 40; ++i) {
    transaction.put("k" + std::to_string(i % 20), std::to_string(i));
  }
  transaction.erase("old");
  EXPECT_EQ(transaction.get("k3"), "23");
  EXPECT_EQ(transaction.get("old"), std::nullopt);
  EXPECT_EQ(contents(document), (Contents{{"old", "1"}}));
  EXPECT_TRUE(fails_with(document.apply("anything"), "transaction is open"));

  const ChangeId hash = must(must(transaction.commit()));
  EXPECT_EQ(document.heads(), Heads{hash});
  EXPECT_EQ(document.count({}), 20);
  EXPECT_EQ(document.get("k19"), "39");
}

TEST(Document, RollbacksAndEmptyTransactionsLeaveNoTrace) {
  Document document;
  const std::string empty = save(document);
  Transaction rolled_back = document.begin();
  rolled_back.put("a", "1");
  rolled_back.rollback();
  document.begin().put("dropped", "1");
  EXPECT_EQ(commit(document, {{"missing", std::nullopt}}), std::nullopt);
  EXPECT_EQ(commit(document, {{"brief", "1"}, {"brief", std::nullopt}}), std::nullopt);
  EXPECT_EQ(save(document), empty);
  EXPECT_EQ(document.heads(), Heads{first_change()});
}

TEST(Document, ATransactionThatIsTooLargeRollsBack) {
  Document document;
  Transaction transaction = document.begin();
  transaction.put("a", std::string(kMaxChangeBytes, 'x'));
  EXPECT_TRUE(fails_with(transaction.commit(), "64 MiB"));
  put(document, "b", "1");
  EXPECT_EQ(contents(document), (Contents{{"b", "1"}}));
}

TEST(Document, OneOfTwoConcurrentTransactionsWinsEveryKey) {
  Document a(as_actor(1));
  Document b(as_actor(2));
  commit(a, {{"x", "1"}, {"y", "1"}});
  commit(b, {{"y", "2"}, {"x", "2"}});
  merge_both_ways(a, b);
  EXPECT_EQ(contents(a), (Contents{{"x", "2"}, {"y", "2"}}));
  EXPECT_EQ(contents(b), contents(a));
  EXPECT_EQ(values(a, "x"), (Strings{"2", "1"}));
}

TEST(Document, APutOfTheSameValueOutlivesAConcurrentDelete) {
  Document a;
  put(a, "k", "same");
  Document b = a.fork();
  put(a, "k", "same");
  commit(b, {{"k", std::nullopt}});
  merge_both_ways(a, b);
  EXPECT_EQ(a.get("k"), "same");
  EXPECT_EQ(b.get("k"), "same");
}

TEST(Document, DeletingTheWinnerUnseenBringsUpTheLoser) {
  Document a(as_actor(1));
  Document b(as_actor(2));
  put(a, "k", "loser");
  put(b, "k", "winner");
  must(a.merge(b));
  commit(b, {{"k", std::nullopt}});
  must(a.merge(b));
  EXPECT_EQ(values(a, "k"), Strings{"loser"});
}

TEST(Document, KnowsAncestry) {
  Document a;
  const ChangeId base = put(a, "k", "0");
  Document b = a.fork();
  const ChangeId left = put(a, "k", "1");
  const ChangeId right = put(b, "k", "2");
  EXPECT_TRUE(fails_with(a.at({right}), right.hash.hex()));
  must(a.merge(b));
  EXPECT_TRUE(must(a.includes({left}, base)));
  EXPECT_TRUE(must(a.includes({left}, left)));
  EXPECT_FALSE(must(a.includes({left}, right)));
  EXPECT_FALSE(must(a.includes({base}, left)));
  EXPECT_EQ(a.heads().size(), 2);
}

TEST(Document, ALongChainDeliveredBackwardsAppliesWithoutRecursion) {
  Document source;
  Strings changes;
  for (int i = 0; i < 50'000; ++i) {
    changes.push_back(must(source.change(put(source, "k", std::to_string(i)))));
  }
  Document target;
  for (; changes.size() > 1; changes.pop_back()) {
    ASSERT_EQ(must(target.apply(changes.back())), Document::Arrival::kWaiting);
  }
  EXPECT_EQ(target.get("k"), std::nullopt);
  EXPECT_EQ(must(target.apply(changes[0])), Document::Arrival::kApplied);
  EXPECT_EQ(must(target.apply(changes[0])), Document::Arrival::kKnown);
  EXPECT_EQ(target.heads(), source.heads());
  EXPECT_EQ(target.waiting().size(), 0);
}

TEST(Document, EarlyChangesWaitWithinABoundAndCanComeAgain) {
  Document source;
  put(source, "first", "0");
  Document target({.max_waiting_bytes = 10'000});
  for (int i = 0; i < 100; ++i) {
    must(target.apply(must(source.change(put(source, "k", std::string(1000, 'x'))))));
  }
  EXPECT_GT(target.waiting().size(), 0);
  EXPECT_LT(target.waiting().size(), 10);
  must(target.merge(source));
  EXPECT_EQ(target.heads(), source.heads());
}

TEST(Document, AForkOfOneActorIsReportedOnceAndBlocksNothingElse) {
  Document twin_a(as_actor(7));
  Document twin_b(as_actor(7));
  Document other;
  put(twin_a, "a", "1");
  put(twin_b, "b", "1");
  put(other, "c", "1");
  must(twin_b.merge(other));

  Refusals refusals;
  Document target({.observer = &refusals});
  must(target.merge(twin_a));
  EXPECT_TRUE(fails_with(target.merge(twin_b), "share that actor"));
  EXPECT_FALSE(target.merge(twin_b));
  EXPECT_EQ(refusals.messages.size(), 1);
  EXPECT_EQ(contents(target), (Contents{{"a", "1"}, {"c", "1"}}));
}

TEST(Document, RefusesImpossibleChangesWhole) {
  Document document(as_actor(1));
  const ChangeId parent = put(document, "k", "v");
  const std::string before = save(document);
  const Change valid{
      {parent}, {2, ActorId{2}}, 1, {{"new", "1", {}}, {"k", "2", {{1, ActorId{1}}}}}};
  const auto apply = [&](const std::function<void(Change&)>& spoil) {
    Change change = valid;
    spoil(change);
    ByteWriter bytes;
    encode(change, bytes);
    return document.apply(bytes.view());
  };
  EXPECT_TRUE(
      fails_with(apply([](Change& c) { c.stamp.time = kMaxClockTime + 1; }), "Lamport time"));
  EXPECT_TRUE(fails_with(apply([](Change& c) { c.sequence = 2; }), "number 2"));
  EXPECT_TRUE(fails_with(apply([](Change& c) { c.parents.clear(); }), "lacks a parent"));
  EXPECT_TRUE(fails_with(apply([](Change& c) { c.ops[0].key = "k"; }), "two ops for one key"));
  EXPECT_TRUE(fails_with(apply([](Change& c) { c.ops[1].replaces[0].actor = ActorId{3}; }),
                         "cannot have seen"));
  EXPECT_EQ(save(document), before);
  EXPECT_EQ(must(apply([](Change&) {})), Document::Arrival::kApplied);
}

TEST(Document, ScansAndCountsMatchAnOrderedMapAtScale) {
  Random random(1);
  const Strings stems{"", "a", std::string("a\0", 2), "/registry/pods/default/", "\xff\xff"};
  const auto any_key = [&] { return random.pick(stems) + random.bytes(random.below(4)); };
  Document document;
  Contents expected;
  for (int i = 0; i < 60'000; ++i) {
    if (const auto victim = expected.lower_bound(any_key());
        random.percent(25) && victim != expected.end()) {
      commit(document, {{victim->first, std::nullopt}});
      expected.erase(victim);
    } else {
      const std::string key = any_key();
      put(document, key, expected[key] = random.bytes(random.below(6)));
    }
  }
  ASSERT_EQ(contents(document), expected);
  for (int i = 0; i < 100; ++i) {
    const KeyRange range =
        i % 2 == 0 ? KeyRange{any_key(), any_key()} : KeyRange::prefixed(any_key());
    Contents within = expected;
    std::erase_if(within, [&](const auto& entry) { return !range.contains(entry.first); });
    ASSERT_EQ(contents(document, range), within);
    ASSERT_EQ(document.count(range), within.size());
  }
}

TEST(Document, ReadsThePastFromSegmentsWheneverTheyAreCompressed) {
  std::vector<std::function<void()>> jobs;
  Document document(
      {.compressor = [&](std::function<void()> job) { jobs.push_back(std::move(job)); }});
  std::vector<ChangeId> hashes;
  hashes.reserve(20'000);
  for (std::size_t i = 0; i < 20'000; ++i) {
    hashes.push_back(put(document, "k" + std::to_string(i % 100), std::to_string(i)));
  }
  ASSERT_GT(jobs.size(), 30);
  for (std::size_t i = 0; i < jobs.size(); i += 2) {
    jobs[i]();
  }
  for (std::size_t i = 0; i < hashes.size(); i += 331) {
    EXPECT_EQ(must(document.at({hashes[i]})).get("k" + std::to_string(i % 100)), std::to_string(i));
    EXPECT_EQ(Hash::of(must(document.change(hashes[i]))), hashes[i].hash);
  }
}

TEST(Document, ReadsEveryPointOfALongPastThatHasRivalsInAnyOrder) {
  Document busy(as_actor(1));
  Document quiet(as_actor(2));
  put(quiet, "k", "rival");
  for (int i = 0; i < 400; ++i) {
    put(busy, "k", std::to_string(i));
  }
  must(quiet.merge(busy));
  const Position first = quiet.graph().size() - 400;
  for (const Position stride : {1U, 399U, 37U}) {
    for (Position step = 0; step < 400; ++step) {
      const Position i = step * stride % 400;
      const std::vector<std::string> found = values(quiet.before(first + i + 1), "k");
      ASSERT_EQ(std::set(found.begin(), found.end()),
                (std::set<std::string>{"rival", std::to_string(i)}));
    }
  }
}

}  // namespace
}  // namespace skerry::test
