#include <gtest/gtest.h>

#include <cstdint>

#include "kv/space/policy.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

// Limit: Data on disk
TEST(SpaceLimits, TheQuotaCountsTheCheckpointAndTheLog) {
  const auto alarm_with = [](std::uint64_t log_bytes) {
    return kv::plan_space({}, {.usage = {1_GiB, log_bytes, 100_GiB, 100_GiB}}, {}).alarm;
  };
  EXPECT_EQ(alarm_with(1_GiB), kv::Alarm::kNone);
  EXPECT_EQ(alarm_with(1_GiB + 1), kv::Alarm::kQuota);
}

// Limit: Data and history in memory
TEST(SpaceLimits, MemoryCountsDataAndHistoryAndLeavesSomeForTheProgram) {
  const auto alarm_with = [](std::uint64_t limit, std::uint64_t bytes) {
    return kv::plan_space({.memory_bytes = limit}, {.usage = {0, 0, 100_GiB, 100_GiB}},
                          {.live_memory = bytes - 1_MiB, .history_memory = 1_MiB})
        .alarm;
  };
  EXPECT_EQ(alarm_with(1_GiB, 1_GiB - 32_MiB), kv::Alarm::kNone);
  EXPECT_EQ(alarm_with(1_GiB, 1_GiB - 32_MiB + 1), kv::Alarm::kMemory);
  EXPECT_EQ(alarm_with(64_MiB, 48_MiB), kv::Alarm::kNone);
  EXPECT_EQ(alarm_with(64_MiB, 48_MiB + 1), kv::Alarm::kMemory);
}

}  // namespace
}  // namespace skerry::test
