// Runs the simulation: `simulate FIRST_SEED COUNT`. A seed always plays out the same way.

#include <spdlog/spdlog.h>

#include <algorithm>
#include <iostream>
#include <string>

#include "tests/sim/scenario.h"

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: simulate FIRST_SEED COUNT\n";
    return 2;
  }
  spdlog::set_level(spdlog::level::off);
  skerry::test::Scenario::Tally tally;
  const std::uint64_t first = std::strtoull(argv[1], nullptr, 10);
  const std::uint64_t count = std::strtoull(argv[2], nullptr, 10);
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    // Ahead of the run, so that an abort too has its seed beside it.
    std::cerr << "\rseed " << seed << ' ';
    try {
      skerry::test::Scenario(seed).run(tally);
    } catch (const std::exception& broken) {
      std::cerr << "broke a promise: " << broken.what() << '\n';
      return 1;
    }
  }
  std::cout << '\n'
            << count << " seeds: " << tally.acknowledged << " writes acknowledged, "
            << tally.crashes << " stops, " << tally.checkpoints << " checkpoints, "
            << tally.state_merges << " state merges, " << tally.swept_deletes << " deletes swept, "
            << tally.history.past_reads << " reads of the past and " << tally.history.refused_reads
            << " refused, " << tally.history.cancelled_watches << " watches cancelled\n";
  // A check of what never happens could not fail.
  const std::uint64_t rarest = std::min({tally.checkpoints, tally.state_merges, tally.swept_deletes,
                                         tally.history.past_reads, tally.history.refused_reads,
                                         tally.history.cancelled_watches});
  return count >= 50 && rarest == 0 ? 1 : 0;
}
