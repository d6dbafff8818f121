// Waits for heads (`after`) and for copies. A node that is said to have them has them on disk, a
// wait ends on time, and once faults stop every member is counted, however far away it is.

#include <algorithm>
#include <chrono>
#include <functional>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "tests/sim/clients/clients.h"
#include "tests/support/store_internals.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

class WaitsClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    Random& random = world_->random;
    if (random.percent(20)) {
      wait_for_copies(site, 1 + random.below(world_->sites.size()), timeout());
    }
    if (Site& other = random.pick(world_->sites); other.serving && random.percent(20)) {
      wait_for_heads(other, site.store().header().heads, timeout());
    }
  }

  void on_started(Site& site) override {
    for (const crdt::Heads& heads : owed_[&site]) {
      expect(has(site, heads), "a copy that was counted outlasts a crash");
    }
  }
  void on_lost(Site& site) override { owed_.erase(&site); }

  void finish() override {
    Site& site = world_->any_member();
    const std::vector<Site*> members = world_->members();
    const auto copies = world_->ask<kv::Waits::Copies>(
        [&](auto then) {
          site.store().waits().for_copies(root(), site.store().header().heads, members.size(), 10s,
                                          then);
        },
        11s);
    expect(copies && std::cmp_greater_equal(
                         std::ranges::count(*copies, true, &kv::Waits::Copy::held), members.size()),
           "`copies` counts every member that any path reaches", site.name());
  }

 private:
  static bool has(Site& site, const crdt::Heads& heads) {
    return kv::StoreInternals::replica(site.store()).is_durable(heads);
  }

  // It then cannot tell which of the changes that came as state are on disk.
  static bool is_saving_state(Site& site) {
    const kv::Replica& replica = kv::StoreInternals::replica(site.store());
    return replica.document().graph().state_merges_end() > replica.durable_changes().end;
  }

  net::Duration timeout() { return net::Duration(world_->random.below(600)); }

  // Makes a check for when the wait ends. It is told whether that was for lack of time.
  std::function<void(bool)> timing(net::Duration timeout) {
    return
        [this, due = world_->network.now() + timeout, jumps = world_->clock_jumps](bool timed_out) {
          const net::Instant now = world_->network.now();
          expect(now < due + 200ms, "a wait ends by its timeout");
          expect(!timed_out || now >= due || jumps != world_->clock_jumps,
                 "a wait does not give up early");
        };
  }

  void wait_for_heads(Site& site, const crdt::Heads& heads, net::Duration timeout) {
    site.store().waits().for_heads(
        root(), heads, timeout,
        [this, &site, heads = heads, on_time = timing(timeout)](const kv::Answer<>& answer) {
          on_time(!answer.outcome);
          world_->tally->add(answer.outcome ? Tally::kWaitMet : Tally::kWaitTimedOut);
          expect(bool{answer.outcome} == has(site, heads),
                 "a wait for heads is met exactly when the node has them");
          if (answer.outcome) {
            owed_[&site].push_back(heads);
          }
        });
  }

  void wait_for_copies(Site& site, std::size_t wanted, net::Duration timeout) {
    crdt::Heads heads = site.store().header().heads;
    site.store().waits().for_copies(
        root(), heads, wanted, timeout,
        [this, heads, wanted, on_time = timing(timeout)](const auto& answer) {
          expect(bool{answer.outcome}, "a wait for copies is answered with what there is");
          std::set<kv::MemberId> holders;
          for (const kv::Waits::Copy& copy : *answer.outcome) {
            if (copy.held) {
              expect(holders.insert(copy.member).second, "a copy is counted once");
              check_copy(copy.member, heads);
            }
          }
          on_time(holders.size() < wanted);
        });
  }

  // Others may not have heard yet that a node has lost its data.
  void check_copy(kv::MemberId member, const crdt::Heads& heads) {
    const auto site = std::ranges::find(world_->sites, member, &Site::id);
    if (site != world_->sites.end() && !site->has_lost_data) {
      world_->tally->add(Tally::kCopy);
      expect(!site->running() || has(*site, heads) || is_saving_state(*site),
             "a copy that is counted is on disk", site->name());
      owed_[&*site].push_back(heads);
    }
  }

  std::map<const Site*, std::vector<crdt::Heads>> owed_;
};

}  // namespace

std::unique_ptr<Client> make_waits_client(World& world) {
  return std::make_unique<WaitsClient>(world);
}

}  // namespace skerry::test
