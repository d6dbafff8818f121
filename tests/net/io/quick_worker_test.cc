#include <gtest/gtest.h>

#include <chrono>
#include <functional>
#include <memory>
#include <numeric>
#include <set>
#include <thread>
#include <vector>

#include "net/io/loop.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

TEST(QuickWorker, RunsJobsInOrderWhereverItRunsThemAndTheLoopOnOneThreadAtATime) {
  constexpr int kJobs = 20'000;
  const std::unique_ptr<net::Loop> loop = net::make_loop();
  std::unique_ptr<net::Worker> worker = loop->quick_worker();
  Random random(1);
  std::vector<int> done;
  std::set<std::thread::id> workers;
  int given = 0;
  int answered = 0;
  const std::function<void()> give_more = [&] {
    for (std::uint64_t left = 1 + random.below(2); left > 0 && given < kJobs; --left) {
      const std::chrono::microseconds pause(random.below(700) == 0 ? random.below(6000) : 0);
      worker->run([&, pause, number = given++] {
        std::this_thread::sleep_for(pause);
        done.push_back(number);
        workers.insert(std::this_thread::get_id());
        loop->post([&] {
          if (++answered == kJobs) {
            loop->stop();
          } else if (answered == given) {
            give_more();
          }
        });
      });
    }
  };
  loop->post(give_more);
  loop->run();
  worker.reset();

  std::vector<int> expected(kJobs);
  std::iota(expected.begin(), expected.end(), 0);
  EXPECT_TRUE(done == expected);
  EXPECT_EQ(workers.size(), 2);
  EXPECT_TRUE(workers.contains(std::this_thread::get_id()));
}

TEST(QuickWorker, KeepsJobsOffTheLoopsThreadIfOneInEightIsSlow) {
  const std::unique_ptr<net::Loop> loop = net::make_loop();
  const std::unique_ptr<net::Worker> worker = loop->quick_worker();
  const std::thread::id loops_thread = std::this_thread::get_id();
  int done = 0;
  const std::function<void()> give_next = [&] {
    worker->run([&] {
      EXPECT_NE(std::this_thread::get_id(), loops_thread);
      std::this_thread::sleep_for(std::chrono::microseconds(++done % 8 == 0 ? 300 : 0));
      loop->post(done < 1000 ? give_next : [&] { loop->stop(); });
    });
  };
  loop->post(give_next);
  loop->run();
}

}  // namespace
}  // namespace skerry::test
