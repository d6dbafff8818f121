#include "bench/stage_sampler.h"

#include <sys/time.h>

#include <atomic>
#include <csignal>
#include <cstddef>
#include <numeric>

#include "crdt/base/result.h"

namespace skerry::bench {
namespace {

std::atomic<crdt::Stage> current_stage = crdt::Stage::kOther;
std::array<std::atomic<int>, crdt::kStageNames.size()> stage_samples;

class StageFollower final : public crdt::StageListener {
  // Not an exchange, which would lock the bus.
  crdt::Stage enter(crdt::Stage stage) override {
    const crdt::Stage left = current_stage.load(std::memory_order_relaxed);
    current_stage.store(stage, std::memory_order_relaxed);
    return left;
  }
};

void interrupt_every(suseconds_t microseconds) {
  const itimerval timer{{0, microseconds}, {0, microseconds}};
  check(::setitimer(ITIMER_REAL, &timer, nullptr) == 0, "a process may set its timer");
}

}  // namespace

std::array<double, crdt::kStageNames.size()> sample_stages(const std::function<void()>& work) {
  std::signal(SIGALRM,
              [](int) { ++stage_samples[static_cast<std::size_t>(current_stage.load())]; });
  StageFollower follower;
  const auto listening = follower.listen();
  interrupt_every(50);
  work();
  interrupt_every(0);
  const double total = std::accumulate(stage_samples.begin(), stage_samples.end(), 0.0);
  std::array<double, crdt::kStageNames.size()> shares{};
  for (std::size_t stage = 0; stage < shares.size(); ++stage) {
    shares[stage] = stage_samples[stage].exchange(0) / total;
  }
  return shares;
}

}  // namespace skerry::bench
