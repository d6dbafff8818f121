// Runs the simulation: `simulate FIRST_SEED COUNT`. A seed always plays out the same way.
// `--keep-going` goes on past a broken promise, and `--log` shows what the nodes log.

#include <spdlog/spdlog.h>

#include <cstdlib>
#include <exception>
#include <iostream>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "tests/sim/plan.h"
#include "tests/sim/promise.h"
#include "tests/sim/scenario.h"

namespace skerry::test {
namespace {

// Fewer seeds than this need not meet everything.
constexpr std::uint64_t kSeedsForAll = 200;

int simulate(std::uint64_t first, std::uint64_t count, bool keeps_going) {
  Tally tally;
  std::map<std::string, std::vector<std::uint64_t>> failures;
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    // Ahead of the run, so that an abort too has its seed beside it.
    std::cerr << "\rseed " << seed << ' ';
    try {
      run_scenario(seed, tally);
    } catch (const Broken& broken) {
      Random random(seed);
      std::cerr << '(' << Plan(random).describe() << ") broke the promise that " << broken.what()
                << (broken.details.empty() ? "" : ": ") << broken.details << '\n';
      if (!keeps_going) {
        return 1;
      }
      failures[broken.what()].push_back(seed);
    }
  }

  std::cout << '\n' << count << " seeds:\n";
  bool met_all = true;
  for (std::size_t kind = 0; kind < Tally::kKinds; ++kind) {
    const bool missed = count >= kSeedsForAll && tally.counts.at(kind) == 0;
    std::cout << "  " << tally.counts.at(kind) << ' ' << Tally::kNames.at(kind)
              << (missed ? ", so that was never checked\n" : "\n");
    met_all &= !missed;
  }
  for (const auto& [promise, seeds] : failures) {
    std::cout << seeds.size() << " seeds, first " << seeds.front() << ", broke the promise that "
              << promise << '\n';
  }
  return met_all && failures.empty() ? 0 : 1;
}

}  // namespace
}  // namespace skerry::test

int main(int argc, char** argv) {
  const std::string_view option = argc == 4 ? argv[3] : "";
  if (argc != 3 && option != "--keep-going" && option != "--log") {
    std::cerr << "usage: simulate FIRST_SEED COUNT [--keep-going | --log]\n";
    return 2;
  }
  try {
    spdlog::set_pattern("%v");
    spdlog::set_level(option == "--log" ? spdlog::level::info : spdlog::level::off);
    return skerry::test::simulate(std::strtoull(argv[1], nullptr, 10),
                                  std::strtoull(argv[2], nullptr, 10), option == "--keep-going");
  } catch (const std::exception& unexpected) {
    std::cerr << "threw: " << unexpected.what() << '\n';
    return 1;
  }
}
