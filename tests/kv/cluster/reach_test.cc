#include "kv/cluster/reach.h"

#include <gtest/gtest.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <utility>

#include "kv/cluster/news_session.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

// Members that tell each other news.
class Reaches {
 public:
  Reaches(std::size_t size, std::uint64_t seed) : random(seed) {
    for (std::size_t i = 0; i < size; ++i) {
      Reach& reach = all_.emplace_back(environment_, process(i));
      for (std::size_t other = 0; other < size; ++other) {
        reach.expect(process(other).member, {});
      }
    }
  }

  static Process process(std::size_t i) { return {MemberId{i + 1}, crdt::ActorId{i + 1}}; }
  Reach& operator[](std::size_t i) { return all_[i]; }

  void set_linked(std::size_t a, std::size_t b, bool linked) {
    for (const auto& [from, to] : {std::pair(a, b), std::pair(b, a)}) {
      if (sessions_.contains({from, to}) != linked) {
        all_[from].set_linked(process(to), linked);
      }
      if (linked) {
        sessions_.try_emplace({from, to}, all_[from], origins_, formats_, process(to));
      } else {
        sessions_.erase({from, to});
      }
    }
  }

  // Returns how many messages were sent.
  std::size_t pass(Duration time) {
    std::size_t sent = 0;
    for (; time > 0s; time -= 100ms) {
      now_ += 100ms;
      for (Reach& reach : all_) {
        reach.tidy();
      }
      for (auto& [ends, session] : sessions_) {
        session.start_round();
        const std::optional<News> news = session.poll();
        sent += news ? 1U : 0U;
        if (news) {
          all_[ends.second].take(*news);
          sessions_.at({ends.second, ends.first}).receive(*news);
        }
      }
    }
    return sent;
  }

  Processes connected_to(std::size_t i) const {
    Processes found{process(i)};
    for (std::size_t step = 0; step < all_.size(); ++step) {
      for (const auto& [ends, session] : sessions_) {
        if (found.contains(process(ends.first))) {
          found.insert(process(ends.second));
        }
      }
    }
    return found;
  }

  Random random;

 private:
  Instant now_;
  Environment environment_{
      .now = [this] { return now_; },
      .random = {},
      .wall_time =
          [this] { return WallTime(std::chrono::floor<Duration>(now_.time_since_epoch())); }};
  Origins origins_;
  Formats formats_;
  std::deque<Reach> all_;
  std::map<std::pair<std::size_t, std::size_t>, NewsSession> sessions_;
};

// A part of N members needs N - 1 links, and each one's progress gets to all along them.
void expect_a_tree_in_each_part(Reaches& members, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) {
    members[i].set_heads({{i + 1, crdt::ActorId{1}}});
  }
  members.pass(2s);
  for (std::size_t i = 0; i < size; ++i) {
    const Processes part = members.connected_to(i);
    std::size_t ends = 0;
    for (std::size_t a = 0; a < size; ++a) {
      const Process process = Reaches::process(a);
      if (!part.contains(process)) {
        continue;
      }
      ends += static_cast<std::size_t>(
          std::ranges::count_if(part, [&](Process b) { return members[a].passes_on_to(b); }));
      EXPECT_TRUE(members[i].is_linked(process.member) ||
                  members[i].progress_of(process) != nullptr);
    }
    EXPECT_EQ(ends, 2 * (part.size() - 1));
  }
}

TEST(Reach, EveryMemberComesToKnowWhomLinksLeadToAndThenAllAreSilent) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    SCOPED_TRACE(seed);
    constexpr std::size_t kSize = 6;
    Reaches members(kSize, seed);
    for (int step = 0; step < 40; ++step) {
      const std::size_t a = members.random.below(kSize);
      members.set_linked(a, (a + 1 + members.random.below(kSize - 1)) % kSize,
                         members.random.percent(35));
      members[a].set_condition({.leases = {step}});
      members.pass(members.random.percent(3) ? Duration(70s) : Duration(members.random.below(500)));
    }
    members.pass(5s);
    for (std::size_t i = 0; i < kSize; ++i) {
      ASSERT_EQ(members[i].processes(), members.connected_to(i));
      for (std::size_t other = 0; other < kSize; ++other) {
        if (const Report* report = members[i].report_of(Reaches::process(other))) {
          ASSERT_EQ(report->condition, members[other].own().condition);
        }
      }
      ASSERT_TRUE(members[i].knows_all_paths());
    }
    expect_a_tree_in_each_part(members, kSize);
    ASSERT_EQ(members.pass(1s), 0);
  }
}

TEST(Reach, WhenAMemberWasLastHeardTravelsToOneThatWasAway) {
  Reaches members(3, 1);
  members.set_linked(0, 1, true);
  members.set_linked(0, 2, true);
  members.pass(1s);
  EXPECT_EQ(members[1].absence(Reaches::process(2).member), 0s);

  members.set_linked(0, 1, false);
  members.pass(50s);
  members.set_linked(0, 2, false);
  members.pass(5s);
  EXPECT_EQ(members[1].absence(Reaches::process(2).member), 55s);
  members.set_linked(0, 1, true);
  members.pass(1s);
  EXPECT_EQ(members[1].absence(Reaches::process(2).member), 6s);
}

TEST(Reach, APeerThatReportsNothingMayHaveOthersBehindIt) {
  Reaches members(3, 1);
  members[0].set_linked(Reaches::process(1), true);
  EXPECT_FALSE(members[0].knows_all_paths());
}

}  // namespace
}  // namespace skerry::test
