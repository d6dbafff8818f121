#include <array>
#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "crdt/saved.h"
#include "crdt/sync.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

constexpr WallMillis kNoon{std::chrono::years(50)};

DocumentOptions with_clock(std::uint64_t actor, const WallMillis& now) {
  return {.actor = ActorId{actor}, .clock = [&now] { return now; }};
}

TEST(HybridTime, TheLaterPutWinsHoweverBusyTheOtherSideWas) {
  WallMillis now = kNoon;
  Document busy(with_clock(2, now));
  Document quiet(with_clock(1, now));
  for (int i = 0; i < 500; ++i) {
    put(busy, "valve", "open");
  }
  now += std::chrono::milliseconds(1);
  const ChangeId later = put(quiet, "valve", "closed");
  merge_both_ways(busy, quiet);
  EXPECT_EQ(busy.get("valve"), "closed");
  EXPECT_EQ(wall_time_of(later.stamp.time), now);
}

TEST(HybridTime, OnlyWhatAClockHasMovedOnTakesFormat2) {
  constexpr std::size_t kVersionAt = std::string_view("skerry-doc").size();
  WallMillis now;
  Document document(with_clock(1, now));
  const ChangeId counted = put(document, "k", "1");
  EXPECT_EQ(counted.stamp.time, 1);
  EXPECT_FALSE(wall_time_of(counted.stamp.time));
  EXPECT_EQ(save(document)[kVersionAt], 1);

  now = kNoon;
  std::string jump = must(document.change(put(document, "k", "2")));
  std::string step = must(document.change(put(document, "k", "3")));
  EXPECT_EQ(std::pair(jump[0], step[0]), std::pair('\2', '\1'));
  EXPECT_EQ(save(document)[kVersionAt], 2);
  EXPECT_EQ(must(load(save(document))).heads(), document.heads());

  std::swap(jump[0], step[0]);
  Change decoded;
  EXPECT_FALSE(decode(jump, decoded));
  EXPECT_FALSE(decode(step, decoded));
}

TEST(HybridTime, NoClockLosesRefusesOrTearsAWrite) {
  const std::array readings{WallMillis::min(), WallMillis(), kNoon, kNoon + std::chrono::days(9),
                            WallMillis::max()};
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    Random random(seed);
    WallMillis now;
    std::vector<Document> sites;
    sites.emplace_back(as_actor(1));
    sites.emplace_back(with_clock(2, now));
    sites.emplace_back(with_clock(3, now));
    for (int step = 0; step < 60; ++step) {
      now = readings.at(random.below(step < 40 ? 4 : 5));
      Document& site = random.pick(sites);
      const std::string value = std::to_string(step);
      commit(site, {{"a", value}, {"b", value}});
      ASSERT_EQ(values(site, "a"), std::vector{value});
      must(site.merge(random.pick(sites)));
      ASSERT_EQ(site.get("a"), site.get("b"));
      if (random.percent(10)) {
        site.compact();
      }
      ASSERT_EQ(contents(must(load(save(site)))), contents(site));
    }
  }
}

TEST(HybridTime, APeerThatReadsOnlyFormat1GetsTimedChangesAsState) {
  struct Formats : Refusals {
    void on_change(std::string_view bytes, std::span<const Effect> /*effects*/) override {
      seen += bytes[0];
    }
    std::string seen;
  } formats;
  WallMillis now = kNoon;
  Document timed(with_clock(1, now));
  Document old({.actor = ActorId{2}, .observer = &formats});
  SyncSession sender(timed, {.peer_format = 1});
  SyncSession receiver(old);
  for (const char* value : {"jump", "step", "jump again"}) {
    now += std::chrono::seconds(value[0] == 'j' ? 1 : 0);
    put(timed, "k", value);
    for (int round = 0; round < 12; ++round) {
      for (const auto& [from, to] :
           {std::pair(&sender, &receiver), std::pair(&receiver, &sender)}) {
        from->start_round();
        while (const std::optional<SyncMessage> message = from->poll()) {
          must(to->receive(*message));
        }
      }
    }
    EXPECT_EQ(old.get("k"), value);
  }
  EXPECT_EQ(formats.seen, "\1");
}

}  // namespace
}  // namespace skerry::test
