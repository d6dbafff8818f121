#include <gtest/gtest.h>

#include <chrono>
#include <vector>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;

// Three founders, none of which has heard what the others read.
class NewCluster : public testing::Test {
 protected:
  // What `from` knows of formats, and its heads, reach `to` over a link.
  static void tell(TestStore& from, TestStore& to) {
    PeerSession sender(from->replication(), {.peer = process_of(to), .takes_news = true});
    PeerSession receiver(to->replication(), {process_of(from)});
    receiver.receive(must(sender.poll_news()));
    must(receiver.receive(crdt::SyncMessage{1, 0, from.heads(), {}, {}, {}}));
    to.flush();
  }
  static Process process_of(TestStore& store) {
    return {store->identity().member, store.document().actor()};
  }

  StoreShape shape{.founders = 3, .peers_format = Format::kFirst};
  TestStore a{0, shape};
  TestStore b{1, shape};
  TestStore c{2, shape};
};

// The same, with a change that a release of format 1 has made.
class Upgrades : public NewCluster {
 protected:
  Upgrades() {
    TestStore old(3, {4, ModelKind::kDismerge, {.newest_format = Format::kFirst}});
    old.run(put("old", ""));
    for (TestStore* site : {&a, &b, &c}) {
      site->merge(old);
    }
  }
};

TEST_F(NewCluster, TheLaterPutWinsOnAFounderThatHasNotHeardFromAllTheOthers) {
  tell(c, b);
  tell(b, c);
  tell(a, b);
  EXPECT_TRUE(c->format_held_by().empty());
  b.run(put("ferry", "earlier"));
  c.wall_time += std::chrono::milliseconds(1);
  c.run(put("ferry", "later"));
  EXPECT_EQ(c->replication().needed_format(), Format::kSecond);
  exchange(b, c);
  EXPECT_EQ(b.value("ferry"), "later");
}

TEST_F(NewCluster, ALinkToAnOldReleaseHoldsTheNewFormatBack) {
  {
    const PeerSession old(a->replication(), {.peer = process_of(b), .format = Format::kFirst});
    a.run(put("k", "linked"));
  }
  a.run(put("k", "apart"));
  EXPECT_EQ(a->replication().needed_format(), Format::kFirst);
}

TEST_F(Upgrades, TheNewFormatWaitsForEveryMemberAndTheyNeedNeverBeUpTogether) {
  EXPECT_EQ(a->format_held_by().size(), 2);
  tell(c, b);
  b.checkpoint();
  b.restart();
  EXPECT_EQ(b->format_held_by(), std::vector{a->identity().member});
  b.run(put("k", "counted"));
  EXPECT_EQ(b.heads()[0].stamp.time, 2);

  tell(b, a);
  EXPECT_EQ(a->format(), Format::kFirst) << "what it lacks may add a member";
  a.merge(b);
  tell(b, a);
  EXPECT_EQ(a->format(), Format::kSecond);
  EXPECT_EQ(a.heads(), b.heads()) << "nothing is written just to say so";

  a.run(put("k", "timed"));
  EXPECT_EQ(crdt::wall_time_of(a.heads()[0].stamp.time), a.wall_time);
  a.cut();
  c.merge(a);
  EXPECT_EQ(c->format(), Format::kSecond);
  EXPECT_TRUE(c->format_held_by().empty());
}

TEST_F(Upgrades, ARemovedMemberHoldsNothingBackAndALinkToAnOldReleaseDoes) {
  tell(b, a);
  must(a.ask<Members::List>(a->members(), &Members::remove, c->identity().member));
  a.stall({});
  EXPECT_EQ(a->format(), Format::kSecond);
  {
    const PeerSession old(a->replication(), {.peer = process_of(b), .format = Format::kFirst});
    EXPECT_EQ(a->format_held_by(), std::vector{b->identity().member});
    a.run(put("k", ""));
    EXPECT_EQ(a->replication().needed_format(), Format::kFirst);
  }
  a.run(put("k", ""));
  EXPECT_EQ(a->replication().needed_format(), Format::kSecond);
}

TEST_F(Upgrades, AWriteOnAWipedNodeBeatsItsPast) {
  tell(c, b);
  tell(a, b);
  b.run(put("status", "last week"));
  a.wall_time += std::chrono::days(7);
  a.run(put("status", "today"));
  EXPECT_EQ(a->format(), Format::kFirst);
  exchange(a, b);
  EXPECT_EQ(b.value("status"), "today");
}

TEST(Upgrade, DataOfALaterFormatIsRefused) {
  TestStore store;
  store.run(put("k", ""));
  store.settings.newest_format = Format::kFirst;
  EXPECT_THROW(store.restart(), std::exception);
}

TEST(Clocks, TheLaterPutWinsUnlessTheClockIsLamportsOrTheModelIsMergeable) {
  const auto winner = [](ModelKind model, ClockKind clock) {
    const StoreShape shape{2, model, {.clock = clock}};
    TestStore busy(0, shape);
    TestStore quiet(1, shape);
    for (int i = 0; i < 5; ++i) {
      busy.run(put("valve", "busier"));
    }
    quiet.wall_time += std::chrono::milliseconds(1);
    quiet.run(put("valve", "later"));
    exchange(busy, quiet);
    return busy.value("valve");
  };
  EXPECT_EQ(winner(ModelKind::kDismerge, ClockKind::kHybrid), "later");
  EXPECT_EQ(winner(ModelKind::kDismerge, ClockKind::kLamport), "busier");
  EXPECT_EQ(winner(ModelKind::kMergeable, ClockKind::kHybrid), "busier");
}

TEST(Clocks, AWriteNamesItsNodeAndItsTimeAfterCompactionToo) {
  TestStore timed(0, 2);
  TestStore counted(1, {2, ModelKind::kDismerge, {.clock = ClockKind::kLamport}});
  timed.run(put("other", ""));
  counted.merge(timed);
  counted.run(put("k", "1"));
  timed.wall_time += std::chrono::hours(1);
  timed.run(put("k", "2"));
  timed.run(put("other", ""));
  timed.cut();
  counted.merge(timed);
  const auto writes = must(counted.ask<Page<Write>>(counted->history_queries(),
                                                    &HistoryQueries::conflicts, KeyRange(), 0U));
  ASSERT_EQ(writes.items.size(), 2);
  EXPECT_EQ(writes.items[0].author.node, "n0");
  EXPECT_EQ(writes.items[0].author.time, timed.wall_time);
  EXPECT_EQ(writes.items[1].author.node, "n1");
  EXPECT_FALSE(writes.items[1].author.time);
  EXPECT_EQ(counted->time_lead(), std::chrono::hours(1));
  EXPECT_EQ(timed->time_lead(), Duration());
}

TEST(Clocks, OneThatIsBefore1970StoresAnAbsenceOnce) {
  TestStore store(0, 2);
  store.wall_time = WallTime(-std::chrono::hours(1));
  store->replication().expect_peer(MemberId{7});
  store.pass(std::chrono::seconds(2));
  const std::size_t stored = store.disk().bytes_of("changes-1.log").size();
  ASSERT_GT(stored, 0);
  store.pass(std::chrono::seconds(5));
  EXPECT_EQ(store.disk().bytes_of("changes-1.log").size(), stored);
}

}  // namespace
}  // namespace skerry::test
