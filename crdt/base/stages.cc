#include "crdt/base/stages.h"

#include <algorithm>

namespace skerry::crdt {

[[gnu::noinline]] Stage StageTimer::enter(Stage stage) {
  const auto now = std::chrono::steady_clock::now();
  Total& total = totals_[static_cast<std::size_t>(stage_)];
  total.time += now - std::exchange(last_, now);
  ++total.readings;
  return std::exchange(stage_, stage);
}

// The best of several tries, since an interruption only ever adds.
double StageTimer::nanoseconds_to_read() {
  constexpr int kTries = 20;
  constexpr int kReadings = 500;
  auto best = std::chrono::nanoseconds::max();
  for (int tries = 0; tries < kTries; ++tries) {
    StageTimer idle;
    idle.last_ = std::chrono::steady_clock::now();
    for (int readings = 0; readings < kReadings; ++readings) {
      idle.enter(Stage::kOther);
    }
    best = std::min(best, idle.totals_.back().time);
  }
  return static_cast<double>(best.count()) / kReadings;
}

std::vector<std::pair<std::string_view, std::chrono::nanoseconds>> StageTimer::times() const {
  static const double reading = nanoseconds_to_read();
  std::vector<std::pair<std::string_view, std::chrono::nanoseconds>> times;
  for (const Total& total : totals_) {
    const std::chrono::nanoseconds overhead(
        static_cast<std::int64_t>(reading * static_cast<double>(total.readings)));
    times.emplace_back(kStageNames[times.size()], total.time - std::min(overhead, total.time));
  }
  return times;
}

}  // namespace skerry::crdt
