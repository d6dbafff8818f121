#include "net/peer/push_pace.h"

#include <gtest/gtest.h>

#include <chrono>

namespace skerry::test {
namespace {

TEST(PushPace, HoldsOnlyPacksThatKeepComingAndEachForAMillisecondAtMost) {
  net::PushPace pace;
  int sent = 0;
  net::Instant now{std::chrono::hours(1)};
  for (int offered = 0; offered < 10'000; ++offered, now += std::chrono::microseconds(100)) {
    if (pace.allows(now)) {
      pace.note_caught_up(now);
      ++sent;
    } else {
      EXPECT_GE(offered, 5);
      EXPECT_LE(pace.next() - now, std::chrono::milliseconds(1));
    }
  }
  EXPECT_NEAR(sent, 1000, 5);
}

}  // namespace
}  // namespace skerry::test
