#include "tests/sim/world.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <sstream>
#include <utility>

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

std::string name_of(std::size_t founder) { return "n" + std::to_string(founder); }

bool dials(const Site& from, const Site& to) {
  return from.dials_all || from.options.replication.sync_peers == std::vector{to.name()};
}

}  // namespace

void World::found() {
  for (std::size_t i = 0; i < plan.founders; ++i) {
    std::optional<std::string> peer;
    if (plan.topology == Plan::Topology::kRing) {
      peer = name_of((i + 1) % plan.founders);
    } else if (plan.topology == Plan::Topology::kTree) {
      peer = name_of(random.below(std::max<std::size_t>(i, 1)));
    }
    Site& site = add_site(name_of(i), peer);
    site.is_founder = true;
    site.identity = founder_identity(site.name());
    start(site);
  }
  network.weather = {1ms, net::Duration(random.between(1, 40)),
                     plan.breaks_links ? random.below(60) : 0};
}

kv::Identity World::founder_identity(const std::string& name) {
  std::vector<kv::Member> founders;
  for (std::size_t i = 0; i < plan.founders + (plan.lists_absent_founder ? 1 : 0); ++i) {
    founders.push_back(Site::member_named(name_of(i)));
  }
  return kv::Identity::found("sim", founders, name, plan.model, random.below(SIZE_MAX));
}

Site& World::add_site(const std::string& name, std::optional<std::string> peer) {
  net::NodeOptions options{{}, name, plan.model};
  options.replication.peer_timeout = 1s;
  if (peer) {
    options.replication.sync_peers = {*peer};
  }
  options.replication.chooses_peers = !peer && plan.chooses_peers;
  options.settings.retention = {.revisions = random.percent(60) ? random.between(1, 20) : 0,
                                .offline_peers = net::Duration(random.below(1500)),
                                .broken_transfers = 3s};
  options.settings.lease_takeover = plan.lease_takeover;
  options.settings.bcrypt_cost = 4;
  if (random.percent(70)) {
    options.settings.merge_step_puts = 1 + random.below(8);
    options.merge_pause = net::Duration(1 + random.below(8));
  }
  expect(options.settings.types.assign("counter", "counter") &&
             options.settings.types.assign("grant", "delete-wins") &&
             options.settings.types.assign("object", "kubernetes") &&
             options.settings.types.assign("json", "json"),
         "the built-in types can be assigned");
  options.storage.least_log_bytes = 16 + random.below(64);
  options.random = [this] { return random.below(SIZE_MAX); };

  for (std::size_t spoke = 1; spoke < sites.size() && plan.topology == Plan::Topology::kHub;
       ++spoke) {
    network.keep_apart(name, sites[spoke].name());
  }
  if (plan.topology == Plan::Topology::kMaze && !sites.empty()) {
    const Site* const way_in = &random.pick(sites);
    for (const Site& other : sites) {
      if (&other != way_in && random.percent(90)) {
        network.keep_apart(name, other.name());
      }
    }
  }
  Site& site = sites.emplace_back(network, options);
  site.dials_all = !peer;
  site.on_append = [this, &site](std::string_view record) {
    if (site.running()) {
      tell(&Client::on_record, site, record);
    }
  };
  tell(&Client::on_added, site);
  return site;
}

void World::start(Site& site) {
  if (site.standing == Site::Standing::kGone || site.is_asking()) {
    return;
  }
  if (!site.identity) {
    if (const Site& asked = random.pick(sites); site.is_member() && asked.running()) {
      site.ask_to_join(asked.name());
    }
    return;
  }
  log(site, "starts");
  const Status started = site.boot();
  expect(bool{started}, "a node starts after any crash", started ? "" : started.error().message);
  tell(&Client::on_started, site);
  follow(site);
}

void World::stop(Site& site) {
  if (site.running()) {
    log(site, "stops");
    tally->add(Tally::kStop);
    tally->add(Tally::kCheckpoint, site.node().disk_writer().checkpoints());
    tally->add(Tally::kStateMerge, site.store().stats().counts.merged_states);
    tally->add(Tally::kResumedTransfer, site.store().replication().resumed_transfers());
    tell(&Client::on_stopping, site);
  }
  site.shut_down();
}

void World::follow(Site& site) {
  if (site.running() && !site.serving && !site.filling()) {
    site.serving = site.has_served = true;
    site.history.resume();
    tell(&Client::on_serving, site);
  }
}

void World::isolate(const Site& site) {
  for (const Site& other : sites) {
    network.cut(site.name(), other.name());
    network.cut(other.name(), site.name());
  }
}

std::vector<Site*> World::members() {
  std::vector<Site*> all;
  for (Site& site : sites) {
    if (site.is_member()) {
      all.push_back(&site);
    }
  }
  return all;
}

Site& World::any_member() {
  const std::vector<Site*> all = members();
  return *random.pick(all);
}

// Those who joined later know every founder and dial all, so only the founders need to hold
// together.
bool World::is_spare(const Site& site) {
  std::vector<Site*> unreached = members();
  std::erase_if(unreached, [&](const Site* other) { return other == &site || !other->is_founder; });
  if (std::ranges::none_of(unreached, &Site::has_served) ||
      (plan.topology == Plan::Topology::kHub && &site == &sites.front())) {
    return false;
  }
  std::vector<Site*> reached{unreached.back()};
  unreached.pop_back();
  for (std::size_t i = 0; i < reached.size(); ++i) {
    for (Site* other : std::exchange(unreached, {})) {
      const bool linked = dials(*reached[i], *other) || dials(*other, *reached[i]);
      (linked ? reached : unreached).push_back(other);
    }
  }
  return unreached.empty();
}

Site* World::any_spare_member() {
  std::vector<Site*> spare = members();
  std::erase_if(spare, [this](const Site* site) { return !is_spare(*site); });
  return spare.empty() ? nullptr : random.pick(spare);
}

void World::run_for(std::chrono::nanoseconds time) {
  while (time > 0ns) {
    const auto step = std::min<std::chrono::nanoseconds>(time, 100ms);
    time -= step;
    network.run_for(step);
    for (Site& site : sites) {
      if (!site.running() && site.is_member() && (!has_faults_ || !site.identity)) {
        start(site);
      }
      follow(site);
    }
    tell(&Client::tick);
  }
}

void World::await(std::string_view promise, net::Duration limit,
                  const std::function<bool()>& holds) {
  const net::Instant deadline = network.now() + limit;
  for (net::Duration step = 2ms; !holds(); step = std::min(2 * step, 100ms)) {
    if (network.now() > deadline) {
      throw Broken(promise, describe());
    }
    run_for(step);
  }
}

kv::Outcome<kv::Response> World::execute(Site& site, const kv::Request& request) {
  return ask<kv::Response>(
      [&](kv::Then<kv::Response> then) { site.store().execute(root(), request, std::move(then)); });
}

void World::end_faults() {
  has_faults_ = false;
  network.heal();
  network.weather.break_permille = 0;
  for (Site& site : sites) {
    site.free_disk();
    if (site.disk_harmed) {
      stop(site);
    }
    if (!site.running()) {
      start(site);
    }
  }
  tell(&Client::end_faults);
}

bool World::has_converged() {
  const std::vector<Site*> all = members();
  const auto agrees = [&](Site* site) {
    return site->serving && is_at_rest(site->store()) &&
           site->store().header().heads == all.front()->store().header().heads;
  };
  return std::ranges::all_of(all, agrees) && std::ranges::all_of(clients, &Client::is_settled);
}

void World::converge() {
  await("the members converge within a minute of the last fault", 60s,
        [this] { return has_converged(); });
  tell(&Client::check_converged);
}

void World::log(const Site& site, std::string_view event) const {
  spdlog::info("at {} ms {} {}", network.now().time_since_epoch() / 1ms, site.name(), event);
}

std::string World::describe() {
  std::ostringstream text;
  for (Site& site : sites) {
    text << "\n  " << site.name() << (site.is_member() ? "" : ", which has left,");
    if (!site.running()) {
      text << (site.identity ? " is down" : " has not been let in");
      continue;
    }
    const kv::Store::Stats stats = site.store().stats();
    text << " stores " << site.stored_bytes() << " bytes, has cut " << stats.cut_changes << " of "
         << stats.applied_changes << " changes, and has the heads";
    for (const crdt::ChangeId& head : site.store().header().heads) {
      text << ' ' << head.hash.hex().substr(0, 6) << '@' << head.stamp.time;
    }
    const kv::Verdict writable = site.store().check_writable();
    text << (site.store().full() ? "; its space alarm is on" : "")
         << (site.filling() ? "; it is filling" : "")
         << (writable ? "" : "; " + writable.error().message());
    for (const net::PeerStatus& peer : site.node().peers()) {
      text << (peer.problem.empty() ? ""
                                    : "\n    no link to " + peer.member.name + ": " + peer.problem);
    }
  }
  return text.str();
}

}  // namespace skerry::test
