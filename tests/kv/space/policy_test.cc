#include "kv/space/policy.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <utility>

#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

constexpr std::uint64_t kMiB = std::uint64_t{1} << 20;

// A store of values that do not compress, all in its log, on a disk of `capacity`.
struct Situation {
  SpacePlan plan() const {
    const std::uint64_t room = capacity - std::min(capacity, log);
    return plan_space(limits, {.usage = {0, log, room, room}},
                      {.live_weight = live,
                       .history_weight = history,
                       .wanted_weight = wanted,
                       .live_memory = live,
                       .history_memory = history,
                       .has_cut_since = has_cut});
  }

  SpaceLimits limits{};
  std::uint64_t capacity = UINT64_MAX;
  std::uint64_t log = 0;
  std::uint64_t live = 0;
  std::uint64_t history = 0;
  std::uint64_t wanted = 0;
  bool has_cut = false;
};

TEST(SpacePolicy, PutsStopWhileACheckpointOfTheLiveDataStillFits) {
  EXPECT_EQ((Situation{.capacity = 64 * kMiB, .log = 29 * kMiB, .live = 29 * kMiB}).plan().alarm,
            Alarm::kNone);
  const SpacePlan plan =
      Situation{.capacity = 64 * kMiB, .log = 31 * kMiB, .live = 31 * kMiB}.plan();
  EXPECT_EQ(plan.alarm, Alarm::kDisk);
  EXPECT_EQ(plan.merge_room.bytes, 0);
  EXPECT_TRUE(plan.checkpoint);
}

TEST(SpacePolicy, TheQuotaStopsPutsAndNotMerges) {
  const SpacePlan plan =
      Situation{.limits = {.quota_bytes = kMiB}, .log = 2 * kMiB, .live = 2 * kMiB}.plan();
  EXPECT_EQ(plan.alarm, Alarm::kQuota);
  EXPECT_GT(plan.merge_room.bytes, 1000 * kMiB);
}

TEST(SpacePolicy, MemoryRaisesTheAlarmWhateverIsStored) {
  const SpacePlan plan =
      Situation{.limits = {.memory_bytes = 128 * kMiB}, .log = kMiB, .live = 110 * kMiB}.plan();
  EXPECT_EQ(plan.alarm, Alarm::kMemory);
  EXPECT_EQ(plan.merge_room.bytes, 0);
  EXPECT_GT(plan.merge_room.bytes_to_shrink, 0);
}

TEST(SpacePolicy, ACheckpointComesBeforeTheAlarmIfItWouldFreeEnough) {
  Situation hot_key{.limits = {.quota_bytes = 4 * kMiB}, .log = kMiB, .live = 1000};
  EXPECT_FALSE(hot_key.plan().checkpoint);
  hot_key.log = 3 * kMiB;
  EXPECT_TRUE(hot_key.plan().checkpoint);
  EXPECT_EQ(hot_key.plan().alarm, Alarm::kNone);
}

// Clients and peers write all that they are allowed to. Then some of it is deleted and compacted.
TEST(SpacePolicy, WhateverItAllowsThereIsAWayOut) {
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    Situation now{.limits = {.quota_bytes = (1 + random.below(200)) * kMiB,
                             .memory_bytes = (16 + random.below(400)) * kMiB},
                  .capacity = (8 + random.below(400)) * kMiB};
    for (int step = 0; step < 100; ++step) {
      const SpacePlan plan = now.plan();
      const std::uint64_t bytes = random.percent(50) && plan.alarm == Alarm::kNone
                                      ? std::min(plan.put_bytes + 1000, plan.largest_put_bytes)
                                      : plan.merge_room.bytes / 2;
      now.log += bytes;
      (random.percent(70) ? now.live : now.history) += bytes;
    }
    ASSERT_NE(now.plan().alarm, Alarm::kNone);
    ASSERT_GE(now.capacity - now.log, now.live + kMiB);

    now.history += std::exchange(now.live, 0);
    now.history = std::min(now.history, now.plan().held_weight);
    now.has_cut = true;
    if (now.plan().checkpoint) {
      now.log = now.history;
    }
    ASSERT_EQ(now.plan().alarm, Alarm::kNone);
  }
}

TEST(SpacePolicy, ALongLogIsReplacedUnderLoadOnlyIfSomeOfItHasBeenCut) {
  const auto is_due = [](bool has_cut_since) {
    return plan_space({}, {.usage = {0, 110 * kMiB, 10'000 * kMiB, 10'000 * kMiB}},
                      {.history_weight = 100 * kMiB, .has_cut_since = has_cut_since})
        .checkpoint;
  };
  EXPECT_TRUE(is_due(true));
  EXPECT_FALSE(is_due(false));
}

TEST(SpacePolicy, OnlyACheckpointThatFreesMostComesRightAfterAnother) {
  const auto is_due = [](std::uint64_t live, bool has_just_checkpointed) {
    return plan_space({.quota_bytes = 8 * kMiB},
                      {.usage = {10 * kMiB, 0, 100 * kMiB, 100 * kMiB},
                       .has_just_checkpointed = has_just_checkpointed},
                      {.live_weight = live, .weight_then = 10 * kMiB, .has_cut_since = true})
        .checkpoint;
  };
  EXPECT_TRUE(is_due(9 * kMiB, false));
  EXPECT_FALSE(is_due(9 * kMiB, true));
  EXPECT_TRUE(is_due(kMiB, true));
}

}  // namespace
}  // namespace skerry::test
