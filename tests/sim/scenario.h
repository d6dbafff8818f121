#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tests/sim/clients/history.h"
#include "tests/sim/site.h"

namespace skerry::test {

// One seed picks a cluster, its load and its faults. Then the faults stop, and all must converge.
// It throws Oracle::Broken if a promise is not kept.
class Scenario {
 public:
  struct Tally {
    std::uint64_t acknowledged = 0;
    std::uint64_t crashes = 0;
    std::uint64_t checkpoints = 0;
    std::uint64_t state_merges = 0;
    std::uint64_t swept_deletes = 0;
    HistoryClient::Tally history;
  };

  explicit Scenario(std::uint64_t seed);
  void run(Tally& tally);

 private:
  struct Watched {
    Watched(Network& network, const net::NodeOptions& options)
        : site(network, options), history(options.settings.retention.revisions) {}

    Site site;
    HistoryClient history;
    std::optional<std::pair<SimulatedDisk, HistoryClient::Knowledge>> copy;
    // Writes that this node has acknowledged or shown, and so must never lose.
    std::set<std::size_t> vouched;
    std::vector<std::size_t> made;  // Since it last started.
    bool disk_harmed = false;       // Its store may not know yet, but will need a restart.

    std::size_t unanswered = 0;
  };

  void add_site(const std::string& name, std::function<Result<kv::Identity>()> first_identity,
                std::optional<std::vector<std::string>> dials);
  void start(Watched& at);
  void crash(Watched& at);
  void note_sweeps(Watched& at, std::string_view record);
  void write(Watched& at);
  void inspect(Watched& at);
  void harm(Watched& at);
  void change_members();
  std::string describe();
  void converge();
  void check_bounded();

  Random random_;
  Network network_{random_};
  Oracle oracle_;
  kv::ModelKind model_;
  bool mesh_;
  bool rolls_back_;
  std::deque<Watched> sites_;
  std::vector<kv::Identity> joiners_;
  Tally* tally_ = nullptr;
};

}  // namespace skerry::test
