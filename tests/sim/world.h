#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tests/sim/client.h"
#include "tests/sim/plan.h"
#include "tests/sim/promise.h"
#include "tests/sim/reads.h"
#include "tests/sim/site.h"
#include "tests/sim/tally.h"

namespace skerry::test {

// The sites of one seed, the network between them, and their clients.
class World {
 public:
  World(std::uint64_t seed, Tally& totals) : random(seed), tally(&totals) {}

  // Adds and starts the founders, once the clients are there.
  void found();
  kv::Identity founder_identity(const std::string& name);
  // It dials only `peer`, if that is given.
  Site& add_site(const std::string& name, std::optional<std::string> peer = std::nullopt);
  // A site without an identity asks for one, and starts when it has it.
  void start(Site& site);
  void stop(Site& site);
  void isolate(const Site& site);

  std::vector<Site*> members();
  Site& any_member();
  // Whether the other members could converge without it, and one of them has the data.
  bool is_spare(const Site& site);
  // Null if there is none.
  Site* any_spare_member();

  void run_for(std::chrono::nanoseconds time);
  // Runs until `holds`, which the promise says is within `limit`.
  void await(std::string_view promise, net::Duration limit, const std::function<bool()>& holds);
  // Runs until the request that `send` makes is answered.
  template <typename T>
  kv::Outcome<T> ask(const std::function<void(kv::Then<T>)>& send,
                     net::Duration limit = std::chrono::seconds(2)) {
    const auto outcome = std::make_shared<std::optional<kv::Outcome<T>>>();
    send([outcome](const kv::Answer<T>& answer) { *outcome = answer.outcome; });
    await("a node with room on its disk answers", limit, [&] { return outcome->has_value(); });
    return outcome->value();
  }
  kv::Outcome<kv::Response> execute(Site& site, const kv::Request& request);

  // From now on, members that are down are started.
  void end_faults();
  bool has_faults() const { return has_faults_; }
  void converge();

  // For `--log`, with the simulated time.
  void log(const Site& site, std::string_view event) const;

  template <typename... Parameters, typename... Arguments>
  void tell(void (Client::*hear)(Parameters...), Arguments&&... arguments) {
    for (const std::unique_ptr<Client>& client : clients) {
      ((*client).*hear)(arguments...);
    }
  }

  Random random;
  const Plan plan{random};
  Network network{random};
  Tally* tally;
  std::deque<Site> sites;  // The founders come first.
  std::vector<std::unique_ptr<Client>> clients;
  std::uint64_t clock_jumps = 0;

 private:
  void follow(Site& site);
  bool has_converged();
  std::string describe();

  bool has_faults_ = true;
};

}  // namespace skerry::test
