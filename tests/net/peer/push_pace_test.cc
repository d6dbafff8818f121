#include "net/peer/push_pace.h"

#include <gtest/gtest.h>

#include <chrono>
#include <cstddef>

namespace skerry::test {
namespace {

// Of those offered every 100 µs for a second.
int packs_sent(std::size_t pack_bytes) {
  net::PushPace pace;
  int sent = 0;
  net::Instant now{std::chrono::hours(1)};
  for (int offered = 0; offered < 10'000; ++offered, now += std::chrono::microseconds(100)) {
    if (pace.allows(now)) {
      pace.note(now, pack_bytes);
      ++sent;
    } else {
      EXPECT_GE(offered, 5);
      EXPECT_LE(pace.next() - now, std::chrono::milliseconds(1));
    }
  }
  return sent;
}

TEST(PushPace, HoldsOnlySmallPacksThatKeepComingAndEachForAMillisecondAtMost) {
  EXPECT_NEAR(packs_sent(100), 1000, 5);
  EXPECT_EQ(packs_sent(0), 10'000);
  EXPECT_EQ(packs_sent(16384), 10'000);
}

}  // namespace
}  // namespace skerry::test
