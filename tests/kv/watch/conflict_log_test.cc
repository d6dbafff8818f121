// A watch that asks to hear of conflicts.

#include <gtest/gtest.h>

#include <cstddef>
#include <string>
#include <vector>

#include "tests/kv/lease/lease_cluster.h"
#include "tests/kv/revisions/rival_sites.h"

namespace skerry::test {
namespace {

using namespace kv;

class ConflictEvents : public RivalSites {
 protected:
  // As in "k=1 !k=1 !-j", with a mark on each report of a conflict.
  static std::string told(Watch& watch) {
    std::string text;
    for (const WatchEvent& event : drain(watch).events) {
      text += std::string(text.empty() ? "" : " ") + (event.is_conflict ? "!" : "") +
              brief({.events = {event}});
    }
    return text;
  }
};

INSTANTIATE_TEST_SUITE_P(BothModels, ConflictEvents, both_models());

TEST_P(ConflictEvents, TellOfAPutThatLosesToThoseWhoAsk) {
  write_apart(put("k", "left"), put("k", "right"));
  const auto asking = b.watch({.with_hashes = true, .with_conflicts = true});
  const auto plain = b.watch({});
  const auto elsewhere = b.watch({.range = KeyRange::only("l"), .with_conflicts = true});
  must(b.document().merge(a.document()));
  EXPECT_FALSE(asking->ready()) << "it is not durable yet";
  b.flush();

  const std::vector<WatchEvent> events = drain(*asking).events;
  ASSERT_EQ(events.size(), 1);
  EXPECT_TRUE(events[0].is_conflict);
  EXPECT_EQ(events[0].kv, must(look_up(b, "k")));
  EXPECT_EQ(events[0].kv.conflicts, rivals());
  EXPECT_EQ(told(*plain), "");
  EXPECT_EQ(told(*elsewhere), "");
  b.run(put("other", ""));
  EXPECT_EQ(told(*asking), "other=");
}

TEST_P(ConflictEvents, FollowTheEventOfAPutThatWins) {
  write_apart(put("k", "left"), put("k", "right"));
  const auto watch = a.watch({.with_conflicts = true});
  a.merge(b);
  EXPECT_EQ(told(*watch), "k=right !k=right");
}

TEST_P(ConflictEvents, TellOfRivalEditsOfATypedValueAndNotOfThoseThatMerge) {
  a.run(put("j", R"({"x":0,"y":0})"));
  write_apart(put("j", R"({"x":1,"y":0})"), put("j", R"({"x":0,"y":1})"));
  const auto watch = b.watch({.with_conflicts = true});
  b.merge(a);
  EXPECT_EQ(told(*watch).find('!'), std::string::npos);
  write_apart(put("j", R"({"x":2,"y":1})"), put("j", R"({"x":3,"y":1})"));
  drain(*watch);
  b.merge(a);
  EXPECT_CONTAINS(told(*watch), R"(!j={"x":3,"y":1})");
}

TEST_P(ConflictEvents, TellOfAnEditThatLosesToADelete) {
  a.run(put("j", R"({"x":0})"));
  write_apart(put("j", R"({"x":1})"), erase("j"));
  const auto watch = b.watch({.with_conflicts = true});
  b.merge(a);
  EXPECT_EQ(told(*watch), "!-j");
}

TEST_P(ConflictEvents, ReachAWatchThatResumesAfterARestart) {
  write_apart(put("k", "left"), put("k", "right"));
  const Header place = b->header();
  b.merge(a);
  b.restart();
  EXPECT_EQ(told(*b.watch({.start = place.revision + 1, .with_conflicts = true})), "!k=right");
  if (GetParam() == ModelKind::kDismerge) {
    EXPECT_EQ(told(*b.watch({.from = place.heads, .with_conflicts = true})), "!k=right");
    EXPECT_EQ(told(*b.watch({.from = b.heads(), .with_conflicts = true})), "");
  }
}

TEST_P(ConflictEvents, ComeWithAStateMerge) {
  write_apart(put("k", "left"), put("k", "right"));
  const auto watch = b.watch({.with_conflicts = true});
  merge_by_state(b, a);
  EXPECT_EQ(told(*watch), "!k=right");
}

TEST_P(ConflictEvents, AndReadsWaitForTheEndOfAStateMergeInSteps) {
  b.settings.merge_step_puts = 1;
  b.merges_in_steps = true;
  b.restart();
  a.run(put("j", R"({"x":0})"));
  write_apart(txn({put("j", R"({"x":1})"), put("k", "left")}),
              txn({put("j", R"({"x":2})"), put("k", "right")}));
  const auto watch = b.watch({.with_conflicts = true});
  merge_by_state(b, a);
  ASSERT_TRUE(b->has_merge_step());
  for (; b->has_merge_step(); b->merge_step()) {
    b.run(put("other", ""));
    EXPECT_EQ(must(look_up(b, "j")).conflicts, Hashes());
    EXPECT_EQ(must(look_up(b, "k")).conflicts, Hashes());
    EXPECT_EQ(told(*watch), "other=");
  }
  b.flush();
  const std::string text = told(*watch);
  EXPECT_CONTAINS(text, R"(!j={"x":2})");
  EXPECT_CONTAINS(text, "!k=right");
  EXPECT_EQ(must(look_up(b, "j")).conflicts, rivals());
}

TEST_P(ConflictEvents, ComeOneByOneToAReaderWithoutRoom) {
  write_apart(txn({put("k", "left"), put("l", "left")}), txn({put("k", ""), put("l", "")}));
  const auto watch = b.watch({.with_conflicts = true});
  b.merge(a);
  EXPECT_EQ(brief(watch->next(0)), "k=");
  EXPECT_NE(watch->heads(), b.heads()) << "a watch that resumed from there would miss the next";
  EXPECT_EQ(brief(watch->next(0)), "l=");
  EXPECT_EQ(watch->heads(), b.heads());
}

}  // namespace
}  // namespace skerry::test
