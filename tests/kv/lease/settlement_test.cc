#include <gtest/gtest.h>

#include <string>
#include <tuple>

#include "tests/kv/lease/lease_cluster.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

// Stores a and c are spokes of the hub b.
class LeaseAtHub : public testing::TestWithParam<ModelKind> {
 protected:
  void SetUp() override {
    for (TestStore* store : {&a, &b, &c}) {
      for (TestStore* other : {&a, &b, &c}) {
        if (store != other) {
          (*store)->replication().expect_peer((*other)->identity().member, other == &b);
        }
      }
    }
    left.emplace(a, b);
    right.emplace(b, c);
    grant(a, kLease, 2);
    a.run({PutRequest{"k", "1", kLease}});
    pass(300ms);
  }

  // `kept_at` is sent keep-alives, and answers each at once or with the next flush.
  void pass(Duration time, TestStore* kept_at = nullptr) {
    for (; time > Duration(); time -= 100ms) {
      ASSERT_TRUE(kept_at == nullptr || keep_alive(*kept_at, kLease));
      for (TestStore* store : {&a, &b, &c}) {
        store->pass(100ms);
      }
      for (std::optional<PeerLink>* link : {&left, &right}) {
        if (*link) {
          (*link)->talk(1);
        }
      }
    }
  }

  // `tried_at` is sent keep-alives, and refuses each.
  void pass_refused(Duration time, TestStore& tried_at) {
    for (; time > Duration(); time -= 500ms) {
      EXPECT_FALSE(keep_alive(tried_at, kLease));
      pass(500ms);
    }
  }

  static void fail_disk(TestStore& store) {
    store.disk().fail_after(0);
    ASSERT_FALSE(store.attempt(put("x", "")));
  }

  StoreShape shape{3, GetParam(), {.retention = {.offline_peers = 20s}, .lease_takeover = 5s}};
  TestStore a{0, shape};
  TestStore b{1, shape};
  TestStore c{2, shape};
  std::optional<PeerLink> left;
  std::optional<PeerLink> right;
};

INSTANTIATE_TEST_SUITE_P(BothModels, LeaseAtHub,
                         testing::Values(ModelKind::kDismerge, ModelKind::kMergeable));

TEST_P(LeaseAtHub, AnExpiryLeavesNothingOnceAllHaveIt) {
  pass(3s);
  for (TestStore* store : {&a, &b, &c}) {
    EXPECT_EQ(store->contents(), Contents());
    EXPECT_EQ(registers_in(*store, "bel"), 0);
  }
}

TEST_P(LeaseAtHub, OthersSettleAnExpiryIfItsAuthorIsGone) {
  a.pass(2s);
  left->talk(2);
  left.reset();
  EXPECT_GT(registers_in(b, "e"), 0);
  pass(4s);
  EXPECT_EQ(registers_in(c, "bel"), 0);
}

TEST_P(LeaseAtHub, AnExpiryWaitsForAMemberThatMayKeepTheLease) {
  right.reset();
  pass(40s, &c);
  EXPECT_EQ(b.contents(), Contents());
  right.emplace(b, c);
  pass(5s, &c);
  EXPECT_EQ(a.contents(), (Contents{{"k", "1"}}));
  EXPECT_EQ(registers_in(a, "e"), 0);
}

TEST_P(LeaseAtHub, ButNotOnceThatMemberIsRemoved) {
  right.reset();
  pass(3s);
  EXPECT_GT(registers_in(a, "e"), 0);
  must(b.ask<Members::List>(b->members(), &Members::remove, c->identity().member));
  pass(1s);
  EXPECT_EQ(registers_in(a, "bel"), 0);
}

TEST_P(LeaseAtHub, NorForOneThatHasBeenAwaySinceLongBeforeTheGrant) {
  pass(3s);
  right.reset();
  pass(25s);
  grant(a, 8, 2);
  a.run({PutRequest{"k", "1", 8}});
  pass(3s);
  EXPECT_EQ(registers_in(b, "bel"), 0);
}

TEST_P(LeaseAtHub, WhatExpiriesKeepGivesWayToTheSpaceAlarm) {
  left.reset();
  a.run({PutRequest{"large", std::string(500'000, 'v'), kLease}});
  for (LeaseId id = 100; id < 1300; ++id) {
    grant(a, id, 2);
  }
  a.pass(3s);
  EXPECT_GT(a.document().live_weight(), 500'000);
  follow_plan(a, {.alarm = Alarm::kQuota});
  a.pass(1s);
  EXPECT_LT(a.document().live_weight(), 64 << 10);
}

TEST_P(LeaseAtHub, SteadyKeepAlivesWriteNothingAndNobodyTakesOver) {
  const crdt::Heads heads = a.heads();
  pass(15s, &a);
  EXPECT_EQ(c.heads(), heads);
}

TEST_P(LeaseAtHub, AKeeperThatWasCutOffAndHasRestartedUndoesATakeover) {
  left.reset();
  pass(12s, &a);
  EXPECT_EQ(c.contents(), Contents());
  a.restart();
  left.emplace(a, b);
  pass(1s);
  EXPECT_EQ(c.contents(), (Contents{{"k", "1"}}));
}

TEST_P(LeaseAtHub, AKeeperThatWasDownDoesNot) {
  left.reset();
  b.pass(12s);
  a.restart();
  a.merge(b);
  EXPECT_EQ(a.contents(), Contents());
}

TEST_P(LeaseAtHub, AKeeperThatCannotWriteKeepsTheLeasesInUseAndLosesTheRest) {
  fail_disk(a);
  pass_refused(10s, a);
  EXPECT_EQ(c.contents(), (Contents{{"k", "1"}}));
  pass(8s);
  EXPECT_EQ(c.contents(), Contents());
}

TEST_P(LeaseAtHub, AKeeperWithNoRoomToMergeHearsThatTheLeaseIsInUseElsewhere) {
  follow_plan(a, {.merge_room = {0, 0}});
  pass(10s, &c);
  EXPECT_EQ(a.contents(), (Contents{{"k", "1"}}));
  pass(5s);
  EXPECT_EQ(a.contents(), Contents());
}

TEST_P(LeaseAtHub, ALeaseEndsBeyondAHubWithNoRoomToMerge) {
  follow_plan(b, {.merge_room = {0, 0}});
  a.run(put("too much", ""));
  pass(10s, &a);
  EXPECT_EQ(c.contents(), (Contents{{"k", "1"}}));
  pass(8s);
  EXPECT_EQ(c.contents(), Contents());
}

TEST_P(LeaseAtHub, ARemovedKeeperRefusesKeepAlives) {
  EXPECT_TRUE(keep_alive(a, kLease));
  a->replication().leave(Refusal::kStopping);
  a.flush();
  EXPECT_FALSE(keep_alive(a, kLease));
}

TEST_P(LeaseAtHub, AKeeperWithAFullDiskAnswersKeepAlives) {
  follow_plan(a, {.alarm = Alarm::kDisk, .stalled = true});
  pass(10s, &a);
  EXPECT_EQ(c.contents(), (Contents{{"k", "1"}}));
  pass(8s);
  EXPECT_EQ(c.contents(), Contents());
}

TEST_P(LeaseAtHub, ALeaseInUseAtAnotherMemberThatCannotWriteIsKept) {
  fail_disk(c);
  pass_refused(10s, c);
  EXPECT_EQ(a.contents(), (Contents{{"k", "1"}}));
  pass(5s);
  EXPECT_EQ(a.contents(), Contents());
}

TEST_P(LeaseAtHub, AKeepAliveDoesNotWaitForAFlushThatIsStalled) {
  const auto waiting = a.submit(put("x", ""));
  follow_plan(a, {.stalled = true});
  left.reset();
  bool renewed = false;
  a->leases().keep_alive({}, kLease,
                         [&](const Answer<Lease>& answer) { renewed = bool{answer.outcome}; });
  EXPECT_TRUE(renewed);
  EXPECT_FALSE(*waiting);
}

TEST_P(LeaseAtHub, ALoneNodeEndsALeaseInOneRevisionAndKeepsNothing) {
  TestStore alone(0, {1, GetParam()});
  grant(alone, kLease, 2);
  alone.run({PutRequest{"k", "1", kLease}});
  alone.run({PutRequest{"z", "1", kLease}});
  alone.restart();
  const Header before = alone->header();
  ASSERT_TRUE(keep_alive(alone, kLease));
  EXPECT_EQ(alone.heads(), before.heads);
  alone.pass(2s);
  EXPECT_EQ(alone->header().revision, before.revision + 1);
  EXPECT_EQ(registers_in(alone, "bel"), 0);
}

}  // namespace
}  // namespace skerry::test
