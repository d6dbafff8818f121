#include "tests/sim/scenario.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "tests/sim/clients/clients.h"
#include "tests/sim/faults.h"
#include "tests/sim/progress.h"
#include "tests/sim/world.h"

namespace skerry::test {
namespace {

void add_clients(World& world) {
  using enum Plan::Subject;
  world.clients.push_back(make_faults(world));
  world.clients.push_back(make_keys_client(world));
  world.clients.push_back(make_clocks_client(world));
  if (world.plan.mixes_formats) {
    world.clients.push_back(make_upgrades_client(world));
  }
  if (world.plan.model == kv::ModelKind::kMergeable) {
    world.clients.push_back(make_mergeable_watch_client(world));
  }
  for (const auto& [subject, make] : {std::pair{kMembers, &make_members_client},
                                      {kMembers, &make_filling_client},
                                      {kUsers, &make_users_client},
                                      {kLists, &make_lists_client},
                                      {kLists, &make_deletes_client},
                                      {kLists, &make_objects_client},
                                      {kWaits, &make_waits_client},
                                      {kLeases, &make_leases_client},
                                      {kLarge, &make_large_values_client},
                                      {kSpace, &make_space_client}}) {
    if (world.plan.has(subject)) {
      world.clients.push_back(make(world));
    }
  }
}

// A state merge is soon over, and much can go wrong in the course of one.
Site& pick_site(World& world) {
  const auto merging = std::ranges::find_if(world.sites, [](Site& site) {
    return site.running() && site.store().replication().is_merging();
  });
  return merging != world.sites.end() && world.random.percent(70) ? *merging
                                                                  : world.random.pick(world.sites);
}

void run_with_faults(World& world) {
  Random& random = world.random;
  const std::size_t harm_percent = 2 + random.below(12);
  // The shortest lease lasts two seconds.
  const std::size_t longest_pause_us = world.plan.has(Plan::Subject::kLeases) ? 80'000 : 25'000;
  for (int step = 0; step < 250; ++step) {
    Site& site = pick_site(world);
    if (!site.running()) {
      if (random.percent(25)) {
        world.start(site);
      }
    } else if (random.percent(harm_percent)) {
      world.clients.front()->harm(site);
    } else if (random.percent(2 * world.clients.size() - 2)) {
      world.clients[1 + random.below(world.clients.size() - 1)]->harm(site);
    } else if (site.serving) {
      world.tally->add_if(site.store().replication().is_merging(), Tally::kActInMerge);
      world.tell(&Client::act, site);
    }
    world.run_for(std::chrono::microseconds(random.below(longest_pause_us)));
  }
}

}  // namespace

void run_scenario(std::uint64_t seed, Tally& tally) {
  World world(seed, tally);
  add_clients(world);
  world.found();
  run_with_faults(world);

  world.end_faults();
  world.converge();
  for (const auto& client : world.clients) {
    client->finish();
    world.converge();
  }
  check_progress(world);
  for (Site& site : world.sites) {
    world.stop(site);
  }
}

}  // namespace skerry::test
