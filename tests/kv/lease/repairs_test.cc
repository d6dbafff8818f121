#include <gtest/gtest.h>

#include <string>
#include <tuple>

#include "tests/kv/lease/lease_cluster.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

// In each model, with merges of changes and of state. Store a grants the lease.
class LeaseRepair : public testing::TestWithParam<std::tuple<ModelKind, bool>> {
 protected:
  LeaseRepair() {
    grant(a, kLease, 2);
    attach(a, "k", "1");
    b.merge(a);
    c.merge(a);
  }

  static void attach(TestStore& store, const std::string& key, const std::string& value,
                     LeaseId id = kLease) {
    store.run({PutRequest{key, value, id}});
  }

  static void deliver(TestStore& to, TestStore& from) {
    if (std::get<bool>(GetParam())) {
      merge_by_state(to, from);
    } else {
      to.merge(from);
    }
  }

  // Its revisions and its Lamport time run ahead.
  static void make_busy(TestStore& store) {
    for (int i = 0; i < 20; ++i) {
      store.run(put("~", ""));
    }
    store.run(erase("~"));
  }

  void expire_at_a() {
    make_busy(a);
    a.pass(3s);
    ASSERT_EQ(a.contents(), Contents());
  }

  void expect_everywhere(const Contents& contents) {
    for (int round = 0; round < 3; ++round) {
      for (TestStore* to : {&b, &a, &c}) {
        for (TestStore* from : {&a, &b, &c}) {
          if (to != from) {
            deliver(*to, *from);
          }
        }
        to->pass(100ms);
      }
    }
    for (TestStore* store : {&a, &b, &c}) {
      EXPECT_TRUE(store->contents() == contents)
          << testing::PrintToString(store->contents()).substr(0, 400);
    }
  }

  // The change by which release 0.1.0 would end the lease, made at a.
  void end_as_first_release(bool is_expiry) {
    crdt::Transaction writes = a.document().begin();
    writes.erase(terms_register(kLease));
    writes.erase("kk");
    if (is_expiry) {
      writes.put(tag::kExpiry + word_bytes(1), "");
    }
    must(writes.commit());
  }

  StoreShape shape =
      typed({{"j", "json"}, {"c", "counter"}, {"g", "delete-wins"}, {"o", "kubernetes"}},
            std::get<ModelKind>(GetParam()));
  TestStore a{0, shape};
  TestStore b{1, shape};
  TestStore c{2, shape};
};

INSTANTIATE_TEST_SUITE_P(ModelsAndMerges, LeaseRepair,
                         testing::Combine(testing::Values(ModelKind::kDismerge,
                                                          ModelKind::kMergeable),
                                          testing::Bool()));

TEST_P(LeaseRepair, AKeeperThatHasRestartedKeepsItsKeysAndItsWatchersSeeNoDelete) {
  ASSERT_TRUE(keep_alive(b, kLease));
  expire_at_a();
  b.checkpoint();
  b.restart();
  auto watch = b.watch({.range = KeyRange::only("k"), .skip_puts = true});
  deliver(b, a);
  EXPECT_EQ(brief(drain(*watch)), "");
  watch.reset();
  b.restart();
  expect_everywhere({{"k", "1"}});
  EXPECT_EQ(a->leases().keys_of(kLease).size(), 1);
  EXPECT_EQ(registers_in(a, "e"), 0);
}

TEST_P(LeaseRepair, KeysAndValuesThatTheKeeperNeverSawAreKept) {
  ASSERT_TRUE(keep_alive(b, kLease));
  attach(a, "k", "2");
  attach(a, "j", R"({"a":[1,2]})");
  expire_at_a();
  expect_everywhere({{"k", "2"}, {"j", R"({"a":[1,2]})"}});
}

TEST_P(LeaseRepair, KubernetesObjectsComeBackAsTheirBytes) {
  const std::string object = R"({"metadata": {"uid": "1"}, "b": 1, "a": 2})";
  a.run(put("o1", "protobuf"));
  attach(a, "o1", object);
  b.merge(a);
  ASSERT_TRUE(keep_alive(b, kLease));
  attach(a, "o2", object);
  expire_at_a();
  expect_everywhere({{"k", "1"}, {"o1", object}, {"o2", object}});
}

TEST_P(LeaseRepair, AKeyThatAClientDeletedOnEitherSideStaysDeleted) {
  attach(a, "here", "1");
  attach(a, "there", "1");
  b.merge(a);
  ASSERT_TRUE(keep_alive(b, kLease));
  b.run(erase("here"));
  a.run(erase("there"));
  expire_at_a();
  expect_everywhere({{"k", "1"}});
}

TEST_P(LeaseRepair, AnExpiryThatComesByWayOfAThirdStoreIsUndoneWithWhatThatStoreAttached) {
  ASSERT_TRUE(keep_alive(b, kLease));
  attach(c, "late", "1");
  expire_at_a();
  deliver(c, a);
  c.pass(100ms);
  ASSERT_EQ(c.contents(), Contents());
  deliver(b, c);
  EXPECT_EQ(b.contents(), (Contents{{"k", "1"}, {"late", "1"}}));
  expect_everywhere({{"k", "1"}, {"late", "1"}});
}

TEST_P(LeaseRepair, TheNextKeeperRestoresTheKeysIfTheLastNeverHeardOfTheExpiry) {
  ASSERT_TRUE(keep_alive(b, kLease));
  expire_at_a();
  deliver(c, a);
  deliver(c, b);
  c.restart();
  ASSERT_TRUE(keep_alive(c, kLease));
  EXPECT_EQ(c.contents(), (Contents{{"k", "1"}}));
}

TEST_P(LeaseRepair, AClientThatGoesBackToItsFirstKeeperKeepsItsKeys) {
  std::ignore = PeerLink(a, b);
  ASSERT_TRUE(keep_alive(b, kLease));
  ASSERT_TRUE(keep_alive(a, kLease));
  b.pass(3s);
  a.restart();
  deliver(a, b);
  expect_everywhere({{"k", "1"}});
}

TEST_P(LeaseRepair, TypedValuesKeepTheEditsOfBothSidesWhereTheTypeIsUnknownToo) {
  attach(a, "j", R"({"a":1,"b":1})");
  attach(a, "c", "5");
  b.merge(a);
  attach(b, "j", R"({"a":1,"b":2})");
  b.run({IncrementRequest{"c", 2}});
  b.settings.types = TypeRegistry();
  b.restart();
  ASSERT_TRUE(keep_alive(b, kLease));
  attach(a, "j", R"({"a":2,"b":1})");
  a.run({IncrementRequest{"c", 10}});
  expire_at_a();
  expect_everywhere({{"k", "1"}, {"j", R"({"a":2,"b":2})"}, {"c", "17"}});
  a.run({IncrementRequest{"c", 1}});
  EXPECT_EQ(a.value("c"), "18");
}

TEST_P(LeaseRepair, AGrantIsKeptUnlessAThirdStoreHasDeletedIt) {
  for (const char* key : {"g/deleted", "g/edited", "g/kept"}) {
    attach(a, key, "r");
  }
  b.merge(a);
  c.merge(a);
  ASSERT_TRUE(keep_alive(b, kLease));
  attach(a, "g/unseen", "r");
  attach(b, "g/edited", "rw");
  c.run(erase("g/deleted"));
  expire_at_a();
  deliver(b, a);
  expect_everywhere({{"k", "1"}, {"g/edited", "rw"}, {"g/kept", "r"}, {"g/unseen", "r"}});
}

TEST_P(LeaseRepair, MoreThanOneChangeHoldsIsKept) {
  Contents all{{"k", "1"}};
  for (int i = 0; i < 70; ++i) {
    all["big" + std::to_string(i)] = std::string(std::size_t{1} << 20, 'v');
  }
  for (int i = 0; i < 3; ++i) {
    all["j" + std::to_string(i)] = with_long_paths(7);
  }
  for (const auto& [key, value] : all) {
    attach(a, key, value);
    if (key == "big39") {
      b.merge(a);
    }
  }
  ASSERT_TRUE(keep_alive(b, kLease));
  expire_at_a();
  deliver(b, a);
  EXPECT_TRUE(b.contents() == all);
}

TEST_P(LeaseRepair, AClientsConcurrentPutIsNotLostToTheRepair) {
  attach(a, "taken", "old");
  b.merge(a);
  c.merge(a);
  ASSERT_TRUE(keep_alive(b, kLease));
  make_busy(b);
  attach(c, "k", "2");
  c.run(put("taken", "new"));
  expire_at_a();
  deliver(b, a);
  expect_everywhere({{"k", "2"}, {"taken", "new"}});
  b.pass(3s);
  expect_everywhere({{"taken", "new"}});
}

TEST_P(LeaseRepair, NorToTheEndOfTheLeaseThatWasRepaired) {
  ASSERT_TRUE(keep_alive(b, kLease));
  make_busy(b);
  c.run(put("k", "new"));
  expire_at_a();
  deliver(b, a);
  deliver(b, c);
  must(revoke(b, kLease));
  expect_everywhere({{"k", "new"}});
}

TEST_P(LeaseRepair, AKeyThatHasMovedToANewLeaseOutlivesTheEndOfTheOld) {
  grant(b, 8, 60);
  attach(b, "k", "2", 8);
  expire_at_a();
  expect_everywhere({{"k", "2"}});
}

TEST_P(LeaseRepair, ARevokeBeatsAKeepAliveAcrossARestart) {
  ASSERT_TRUE(keep_alive(b, kLease));
  attach(b, "j", "[1]");
  must(revoke(a, kLease));
  b.restart();
  deliver(c, b);
  deliver(c, a);
  EXPECT_FALSE(keep_alive(c, kLease));
  expect_everywhere({});
  EXPECT_EQ(registers_in(b, "belp"), 0);
}

TEST_P(LeaseRepair, ARevokeBeatsARepair) {
  ASSERT_TRUE(keep_alive(b, kLease));
  must(revoke(c, kLease));
  expire_at_a();
  deliver(b, a);
  expect_everywhere({});
  EXPECT_EQ(registers_in(b, "belp"), 0);
}

TEST_P(LeaseRepair, ANewLeaseOfTheSameIdGetsNoKeysOfTheOld) {
  expire_at_a();
  deliver(b, a);
  grant(b, kLease, 60);
  expect_everywhere({});
  EXPECT_TRUE(keep_alive(a, kLease));
}

TEST_P(LeaseRepair, AWipedKeeperThatCatchesUpRepairsNothingAgain) {
  ASSERT_TRUE(keep_alive(b, kLease));
  deliver(c, b);
  expire_at_a();
  c.merge(a);
  exchange(b, c);
  b.run(erase("k"));
  c.merge(b);
  TestStore wiped(1, shape);
  wiped.restart();
  deliver(wiped, c);
  EXPECT_EQ(wiped.heads(), c.heads());
}

TEST_P(LeaseRepair, UnderTheSpaceAlarmAnExpiryCopiesLittleAndTheKeeperStillKeepsItsKeys) {
  const std::string large(100'000, 'v');
  attach(a, "large", large);
  b.merge(a);
  ASSERT_TRUE(keep_alive(b, kLease));
  follow_plan(a, {.alarm = Alarm::kQuota});
  a.pass(3s);
  EXPECT_LT(a.document().live_weight(), 10'000);
  expect_everywhere({{"k", "1"}, {"large", large}});
}

TEST_P(LeaseRepair, TheFirstReleasesExpiryIsUndone) {
  ASSERT_TRUE(keep_alive(b, kLease));
  end_as_first_release(true);
  a.pass(4s);
  deliver(b, a);
  expect_everywhere({{"k", "1"}});
}

TEST_P(LeaseRepair, TheFirstReleasesRevokeStands) {
  ASSERT_TRUE(keep_alive(b, kLease));
  end_as_first_release(false);
  b.merge(a);
  expect_everywhere({});
  EXPECT_FALSE(keep_alive(b, kLease));
}

TEST_P(LeaseRepair, TheFirstReleasesLeaseIsKeptToo) {
  crdt::Transaction writes = a.document().begin();
  writes.put(terms_register(9), LeaseTerms{2, a->identity().member, false}.stored());
  must(writes.commit());
  attach(a, "old", "1", 9);
  b.merge(a);
  ASSERT_TRUE(keep_alive(b, 9));
  expire_at_a();
  expect_everywhere({{"old", "1"}});
}

TEST_P(LeaseRepair, AKeeperThatLosesToARivalTakesTheLeaseBackBeforeARestartCanForgetIt) {
  ASSERT_TRUE(keep_alive(b, kLease));
  make_busy(c);
  c.stall(100ms);
  ASSERT_TRUE(keep_alive(c, kLease));
  deliver(c, b);
  c.pass(1500ms);
  deliver(b, c);
  b.restart();
  c.pass(1s);
  ASSERT_EQ(c.contents(), Contents());
  deliver(b, c);
  EXPECT_EQ(b.contents(), (Contents{{"k", "1"}}));
}

}  // namespace
}  // namespace skerry::test
