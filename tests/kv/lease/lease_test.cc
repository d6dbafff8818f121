#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

class Leasing : public testing::Test {
 protected:
  Leasing() {
    must(a.ask<Lease>(a->leases(), &Leases::grant, kId, 10));
    a.run({PutRequest{"z", "1", kId}});
    a.run({PutRequest{"k", "1", kId}});
    b.merge(a);
  }

  static Outcome<Lease> keep_alive(TestStore& store) {
    return store.ask<Lease>(store->leases(), &Leases::keep_alive, kId);
  }

  static constexpr LeaseId kId = 7;
  TestStore a{0, 2};
  TestStore b{1, 2};
};

TEST_F(Leasing, OnlyTheKeeperExpiresItInOneRevisionAndInKeyOrder) {
  b.pass(60s);
  a.pass(9900ms);
  EXPECT_EQ(b.contents().size(), 2);
  const auto watch = a.watch({});
  const Revision before = a->header().revision;
  a.pass(200ms);
  EXPECT_EQ(brief(drain(*watch)), "-k -z");
  EXPECT_EQ(a->header().revision, before + 1);
  b.merge(a);
  EXPECT_EQ(b.contents(), Contents());
  EXPECT_EQ(keep_alive(b).error(), Refusal::kLeaseNotFound);
}

TEST_F(Leasing, AKeepAliveElsewhereMovesTheDutyOnceAndThenAddsNothing) {
  must(keep_alive(b));
  const crdt::Heads heads = b.heads();
  a.merge(b);
  for (int i = 0; i < 10; ++i) {
    a.pass(5s);
    b.pass(5s);
    EXPECT_EQ(must(keep_alive(b)).remaining_seconds, 10);
  }
  EXPECT_EQ(a.heads(), heads);
  EXPECT_EQ(b.heads(), heads);
  b.pass(11s);
  EXPECT_EQ(b.contents(), Contents());
}

TEST_F(Leasing, KeysOutliveAnExpiryByAKeeperThatHadNotHeardOfTheMove) {
  must(keep_alive(b));
  a.pass(11s);
  const auto watch = b.watch({.skip_puts = true});
  exchange(a, b);
  a.pass(1s);
  EXPECT_EQ(brief(drain(*watch)), "");
  EXPECT_EQ(a.contents().size(), 2);
  EXPECT_EQ(a->leases().keys_of(kId).size(), 2);
}

TEST_F(Leasing, AStallOrARestartDoesNotUseUpItsTime) {
  a.stall(60s);
  a.pass(8s);
  a.cut();
  a.checkpoint();
  a.restart();
  a.pass(8s);
  EXPECT_EQ(must(a.ask<Leases::Inspection>(a->leases(), &Leases::inspect, kId, true)).keys,
            (std::vector<std::string>{"k", "z"}));
  a.pass(3s);
  EXPECT_EQ(a.contents(), Contents());
}

TEST_F(Leasing, ARevokeBeatsAConcurrentKeepAliveAndTakesAKeyAttachedMeanwhile) {
  must(a.ask(a->leases(), &Leases::revoke, kId));
  b.run({PutRequest{"late", "1", kId}});
  a.merge(b);
  EXPECT_EQ(a.contents(), (Contents{{"late", "1"}}));
  a.pass(100ms);
  EXPECT_EQ(a.contents(), Contents());

  must(keep_alive(b));
  exchange(a, b);
  EXPECT_EQ(b.contents(), Contents());
  EXPECT_EQ(a->leases().size() + b->leases().size(), 0);
}

TEST_F(Leasing, OthersExpireItOnceItsKeeperIsRemoved) {
  must(b.ask<Members::List>(b->members(), &Members::remove, a->identity().member));
  b.pass(15s);
  EXPECT_EQ(b.contents().size(), 2);
  b.pass(6s);
  EXPECT_EQ(b.contents(), Contents());
}

TEST_F(Leasing, OrOnceItsKeeperHasBeenAbsentPastTheTakeoverTimeout) {
  b.settings.lease_takeover = 45s;
  b.restart();
  b->replication().expect_peer(a->identity().member);
  b.pass(55s);
  EXPECT_EQ(b.contents().size(), 2);
  b.pass(10s);
  EXPECT_EQ(b.contents(), Contents());
}

TEST_F(Leasing, AnExpiryThatFailsToReachTheDiskIsDoneAgain) {
  a.disk().fail_after(0);
  a.pass(11s);
  EXPECT_EQ(a.contents().size(), 2);
  a.disk().mend();
  a.restart();
  a.pass(11s);
  EXPECT_EQ(a.contents(), Contents());
}

}  // namespace
}  // namespace skerry::test
