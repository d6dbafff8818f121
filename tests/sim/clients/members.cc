// The operator, who adds, removes and wipes members at any site, and switches some off for good. A
// member is listed until it is removed, and then stays removed.

#include <algorithm>
#include <chrono>
#include <map>
#include <optional>
#include <string>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMaxJoiners = 2;
constexpr net::Duration kTimeToStore = 500ms;

class MembersClient final : public Client {
 public:
  using Client::Client;

  void harm(Site& site) override {
    switch (world_->random.below(6)) {
      case 0:
      case 1:
        return wipe(site);
      case 2:
        return switch_off(site);
      default:
        return act_on_members(site);
    }
  }

  void act(Site& site) override {
    if (world_->random.percent(1)) {
      act_on_members(site);
    }
  }

  void tick() override {
    for (Site& site : world_->sites) {
      if (site.serving && knows_its_removal(site) && !site.disk_harmed &&
          site.disk.taken_by_others == 0) {
        Record& record = records_[&site];
        record.removal_known = record.removal_known.value_or(world_->network.now());
      }
    }
    if (!world_->has_faults()) {
      repeat_what_was_lost();
    }
  }

  // A removed node that runs may go on sending its writes to a member that has not heard. One whose
  // addition was lost is listed again only once it has synced.
  bool is_settled() override {
    return std::ranges::none_of(world_->sites, [this](const Site& site) {
      return std::ranges::any_of(world_->members(), [&](Site* at) {
        if (site.standing != Site::Standing::kRemoved) {
          return site.is_member() && !site.is_founder && !lists(*at, site);
        }
        return lists(*at, site) ||
               (site.serving && at->serving && !at->store().members().is_removed(site.id));
      });
    });
  }

  void check_converged() override {
    for (const Site& site : world_->sites) {
      for (Site* at : world_->members()) {
        expect(site.standing == Site::Standing::kRemoved || !site.is_founder || lists(*at, site),
               "a member is listed until it is removed", site.name() + " at " + at->name());
      }
    }
  }

  void finish() override {
    for (Site& site : world_->sites) {
      if (site.standing == Site::Standing::kRemoved && site.serving &&
          world_->plan.topology == Plan::Topology::kMesh) {
        world_->await("a removed node that reaches a member refuses writes", 10s,
                      [&] { return knows_its_removal(site); });
        world_->run_for(kTimeToStore + 100ms);
        world_->isolate(site);
        world_->stop(site);
        world_->start(site);
        world_->network.heal();
      }
    }
  }

  void on_started(Site& site) override {
    if (records_[&site].stays_removed) {
      world_->tally->add(Tally::kRemovedRestart);
      expect(!site.store().check_writable(), "a removed node stays removed after a restart");
    }
  }

  void on_stopping(Site& site) override {
    Record& record = records_[&site];
    const std::optional<net::Instant> known = std::exchange(record.removal_known, std::nullopt);
    record.stays_removed |= known && world_->network.now() - *known > kTimeToStore &&
                            !site.disk_harmed && !site.was_disk_filled(*known);
  }

 private:
  struct Record {
    Site* remover = nullptr;
    std::optional<net::Instant> removal_known;
    bool stays_removed = false;
  };

  static bool knows_its_removal(Site& site) {
    const kv::Verdict writable = site.store().check_writable();
    return !site.filling() && !writable && writable.error() == kv::Refusal::kStopping;
  }
  static bool lists(Site& at, const Site& site) {
    return at.serving &&
           std::ranges::count(at.store().members().all(), site.id, &kv::Member::id) > 0;
  }
  static bool lists_url(Site& at, const Site& site) {
    return at.serving &&
           std::ranges::count(at.store().members().all(), Site::member_named(site.name()).peer_urls,
                              &kv::Member::peer_urls) > 0;
  }

  void act_on_members(Site& at) {
    if (!at.serving || !at.is_member()) {
      return;
    }
    if (world_->sites.size() < world_->plan.founders + kMaxJoiners && !is_refounding() &&
        world_->random.percent(50)) {
      Site& joiner = world_->add_site("j" + std::to_string(world_->sites.size()));
      make_it_join(joiner);
      add(at, joiner);
    } else if (Site& site = world_->random.pick(world_->sites);
               site.is_member() && lists(at, site)) {
      remove_if_spare(at, site);
    }
  }

  static void make_it_join(Site& site) {
    site.identity.reset();
    site.options.settings.joins = true;
  }

  static void add(Site& at, const Site& joiner) {
    at.store().members().add(root(), Site::member_named(joiner.name()).peer_urls, false,
                             [](const auto&) {});
  }

  // A node that has removed the only member that it dials must dial the others.
  void remove_if_spare(Site& at, Site& site) {
    const bool dialed_all = at.dials_all;
    at.dials_all |= &at != &site && at.options.replication.sync_peers == std::vector{site.name()};
    if (!world_->is_spare(site)) {
      at.dials_all = dialed_all;
      return;
    }
    world_->tally->add(Tally::kRemoval);
    world_->log(site, "is removed at " + at.name());
    site.standing = Site::Standing::kRemoved;
    records_[&site].remover = &at;
    at.store().members().remove(root(), site.id, [](const auto&) {});
    world_->tell(&Client::on_lost, site);
  }

  // Without takeover, the leases of a member that is listed stay for good.
  void switch_off(Site& site) {
    const bool leases_end =
        !world_->plan.has(Plan::Subject::kLeases) || world_->plan.lease_takeover > 0ms;
    if (site.is_member() && leases_end && world_->is_spare(site) && world_->random.percent(50)) {
      world_->tally->add(Tally::kGone);
      world_->stop(site);
      site.standing = Site::Standing::kGone;
      world_->tell(&Client::on_lost, site);
    }
  }

  // A wiped founder and another empty node that meet first are a second cluster, which the first
  // refuses. So there is no other until it has met the rest.
  bool is_refounding() {
    if (refounder_ != nullptr && refounder_->running() && refounder_->store().standing().met &&
        refounder_->store().standing().settled) {
      refounder_ = nullptr;
    }
    return refounder_ != nullptr;
  }

  void wipe(Site& site) {
    const bool all_have_data = std::ranges::all_of(world_->sites, [](Site& any) {
      return any.has_served && any.running() && any.store().standing().met;
    });
    if (!site.is_member() || is_refounding() ||
        std::ranges::none_of(world_->members(), [&](const Site* other) {
          return other != &site && other->is_founder && other->has_served;
        })) {
      return;
    }
    world_->stop(site);
    world_->log(site, "is wiped");
    SimulatedDisk empty;
    empty.capacity = site.disk.capacity;
    site.disk = empty;
    site.free_disk();
    site.history.roll_back({});
    site.has_served = false;
    site.has_lost_data = true;
    if (site.is_founder && all_have_data && world_->random.percent(50)) {
      world_->tally->add(Tally::kFounderAgain);
      refounder_ = &site;
      site.identity = world_->founder_identity(site.name());
      site.options.settings.joins = false;
    } else {
      make_it_join(site);
    }
    world_->tell(&Client::on_lost, site);
  }

  // If its addition was lost too, not every node lists it.
  void repeat_removal(Site& site) {
    Site* const remover = records_[&site].remover;
    std::vector<Site*> places = world_->members();
    const bool is_made = std::ranges::any_of(places, [&](Site* at) {
      return !at->serving || at->store().members().is_removed(site.id);
    });
    if (is_made) {
      places.clear();
    } else {
      places.push_back(&site);
    }
    if (remover->is_member()) {
      places.insert(places.begin(), remover);
    }
    if (const auto at = std::ranges::find_if(places, [&](Site* any) { return lists(*any, site); });
        at != places.end()) {
      (*at)->store().members().remove(root(), site.id, [](const auto&) {});
    }
  }

  // A request may have been refused, or lost with the only node that had it.
  void repeat_what_was_lost() {
    const std::vector<Site*> members = world_->members();
    const auto first = std::ranges::find_if(members, &Site::serving);
    if (first == members.end()) {
      return;
    }
    for (Site& site : world_->sites) {
      if (site.standing == Site::Standing::kRemoved) {
        repeat_removal(site);
      } else if (site.is_member() && !site.identity &&
                 std::ranges::none_of(members, [&](Site* at) { return lists_url(*at, site); })) {
        add(**first, site);
      }
    }
  }

  std::map<const Site*, Record> records_;
  Site* refounder_ = nullptr;
};

}  // namespace

std::unique_ptr<Client> make_members_client(World& world) {
  return std::make_unique<MembersClient>(world);
}

}  // namespace skerry::test
