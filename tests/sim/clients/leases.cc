// Holds leases, and moves from node to node with them. One that is kept alive without a gap has all
// its keys once the members have converged. One that is revoked or abandoned ends everywhere, with
// its keys, even if its keeper cannot end it.

#include <algorithm>
#include <array>
#include <chrono>
#include <deque>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "kv/format/lease_registers.h"
#include "tests/sim/clients/clients.h"
#include "tests/support/store_internals.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

constexpr std::int64_t kSeconds = 2;
constexpr net::Duration kLongestGap = 1500ms;
// By the prefix that gives a key its type.
constexpr std::array<std::pair<const char*, const char*>, 4> kValues{
    {{"plain", "up"}, {"json", R"({"ports":[1,2]})"}, {"counter", "7"}, {"grant", "read"}}};

class LeasesClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    Random& random = world_->random;
    if (!site.is_member()) {
      return;
    }
    if (std::ranges::count(leases_, true, &Lease::is_refreshed) < 3 && random.percent(15)) {
      grant(site);
    }
    for (Lease& lease : leases_) {
      if (!lease.is_refreshed) {
        continue;
      }
      if (lease.puts < 4 && random.percent(10)) {
        attach(lease, site);
      } else if (random.percent(3)) {
        lease.site = &site;
      } else if (random.below(300) == 0) {
        revoke(lease, site);
      } else if (random.below(300) == 0) {
        abandon(lease);
      }
    }
  }

  // A partition that outlasts the lease, with its holder on the other side.
  void harm(Site& site) override {
    for (Lease& lease : leases_) {
      if (lease.is_refreshed && lease.site == &site) {
        world_->isolate(site);
        lease.site = &world_->any_member();
      }
    }
  }

  void tick() override {
    for (Lease& lease : leases_) {
      if (lease.is_refreshed && has_gap(lease)) {
        abandon(lease);
      } else if (lease.is_refreshed && world_->network.now() >= lease.next_refresh) {
        keep_alive(lease);
      }
    }
  }

  void on_lost(Site& site) override {
    for (Lease& lease : leases_) {
      if (lease.sites_used.contains(site.name())) {
        abandon(lease);
      }
    }
  }

  void finish() override {
    for (Lease& lease : leases_) {
      if (lease.revocation && lease.revocation->is_in(world_->any_member().store())) {
        world_->tally->add_if(lease.is_refreshed, Tally::kLeaseRevoked);
        await_end(lease, "a revoke beats a concurrent keep-alive", world_->members());
      }
      if (lease.revocation) {
        abandon(lease);
      }
    }
    world_->run_for(1s);
    world_->converge();
    check_kept();
    if (world_->plan.lease_takeover > 0ms) {
      check_no_takeover();
    }
    end_all();
    if (world_->random.percent(20)) {
      grant_and_revoke_many(world_->any_member());
    }
  }

 private:
  struct Lease {
    kv::LeaseId id;
    Site* site;
    bool is_refreshed = false;
    bool is_waiting = false;
    bool was_missed = false;  // A node that had it had let it end.
    net::Instant refreshed{};
    std::uint64_t jumps = 0;  // Of clocks, by then.
    net::Instant next_refresh{};
    std::set<std::string> sites_used{};
    std::size_t puts = 0;
    Contents keys{};
    Mark grant{};
    std::optional<Mark> revocation{};
  };

  // A jump of a clock counts against a lease as a stall does.
  bool has_gap(const Lease& lease) const {
    return world_->network.now() - lease.refreshed + (world_->clock_jumps - lease.jumps) * 500ms >
           kLongestGap;
  }

  static void abandon(Lease& lease) { lease.is_refreshed = false; }

  void grant(Site& site) {
    Lease& lease = leases_.emplace_back(Lease{std::ssize(leases_) + 1, &site});
    lease.refreshed = world_->network.now();
    lease.jumps = world_->clock_jumps;
    lease.sites_used = {site.name()};
    site.store().leases().grant(root(), lease.id, kSeconds, [&lease, &site](const auto& answer) {
      lease.is_refreshed = answer.outcome && site.is_member();
    });
    lease.grant = Mark::of_last_write(site.store());
  }

  void attach(Lease& lease, Site& site) {
    const std::string name =
        "/lease" + std::to_string(lease.id) + "/" + std::to_string(++lease.puts);
    const auto& [kind, value] = world_->random.pick(kValues);
    lease.sites_used.insert(site.name());
    site.store().execute(root(), {kv::PutRequest{kind + name, value, lease.id}},
                         [&lease, key = kind + name, stored = value](const kv::Reply& reply) {
                           if (reply.outcome) {
                             lease.keys.emplace(key, stored);
                           }
                         });
  }

  static void revoke(Lease& lease, Site& site) {
    const Mark before = Mark::of_last_write(site.store());
    site.store().leases().revoke(root(), lease.id, [](const auto&) {});
    if (Mark::of_last_write(site.store()) != before) {
      lease.revocation = Mark::of_last_write(site.store());
    }
  }

  // It tries another node when one is down, refuses, or has not answered.
  void keep_alive(Lease& lease) {
    if (std::exchange(lease.is_waiting, false) || !lease.site->serving ||
        !lease.site->is_member()) {
      lease.site = &world_->any_member();
    }
    Site& site = *lease.site;
    if (!site.serving) {
      return;
    }
    const net::Instant sent = world_->network.now();
    world_->tally->add_if(lease.sites_used.insert(site.name()).second, Tally::kLeaseMove);
    lease.is_waiting = true;
    lease.next_refresh = sent + 150ms;
    site.store().leases().keep_alive(
        root(), lease.id,
        [this, &site, &lease, sent, jumps = world_->clock_jumps](const auto& answer) {
          world_->log(site, (answer.outcome ? "refreshes lease " : "refuses lease ") +
                                std::to_string(lease.id));
          if (answer.outcome && !has_gap(lease) && sent > lease.refreshed) {
            lease.refreshed = sent;
            lease.jumps = jumps;
            lease.next_refresh = sent + 400ms;
            lease.is_waiting = false;
          }
        });
    for (Site* other : world_->members()) {
      lease.was_missed |=
          other->serving && lease.grant.is_in(other->store()) && !has(*other, lease);
    }
  }

  static bool has(Site& site, const Lease& lease) {
    return kv::find_lease(kv::StoreInternals::document(site.store()), lease.id).has_value();
  }

  void check_kept() {
    for (const Lease& lease : leases_) {
      if (!lease.is_refreshed) {
        continue;
      }
      world_->tally->add(Tally::kLeaseKept);
      world_->tally->add_if(lease.was_missed, Tally::kLeaseRestored);
      for (Site* site : world_->members()) {
        expect(has(*site, lease), "a lease that is kept alive stays", std::to_string(lease.id));
        for (const auto& [key, value] : lease.keys) {
          const std::optional<kv::KeyValue> found = read_latest(site->store(), key);
          expect(found && found->value == value && found->lease == lease.id,
                 "a lease that is kept alive keeps its keys", key);
        }
      }
    }
  }

  // With no fault, no node may take the keeper for gone, even for a moment.
  void check_no_takeover() {
    const net::Instant end =
        world_->network.now() + world_->plan.lease_takeover + 2 * std::chrono::seconds(kSeconds);
    std::vector<Lease*> kept;
    for (Lease& lease : leases_) {
      if (lease.is_refreshed) {
        kept.push_back(&lease);
      }
    }
    while (!kept.empty() && world_->network.now() < end) {
      world_->run_for(20ms);
      for (Site* site : world_->members()) {
        for (const Lease* lease : kept) {
          expect(has(*site, *lease), "takeover spares a keeper that any path reaches",
                 site->name() + " has ended lease " + std::to_string(lease->id));
        }
      }
    }
  }

  void await_end(const Lease& lease, std::string_view promise, const std::vector<Site*>& at) {
    const std::string name = "/lease" + std::to_string(lease.id) + "/";
    const auto has_ended = [&](Site* site) {
      return !has(*site, lease) &&
             std::ranges::none_of(*list_at(site->store()), [&](const kv::KeyValue& kv) {
               return kv.key.find(name) != std::string::npos;
             });
    };
    world_->await(promise, 20s, [&] { return std::ranges::all_of(at, has_ended); });
  }

  void end_all() {
    std::ranges::for_each(leases_, abandon);
    Site* const stalled = world_->any_spare_member();
    if (world_->plan.lease_takeover > 0ms && stalled != nullptr && world_->random.percent(40)) {
      grant(*stalled);
      attach(leases_.back(), *stalled);
      world_->converge();
      abandon(leases_.back());
      stalled->fill_disk(0);
      std::vector<Site*> others = world_->members();
      std::erase(others, stalled);
      await_end(leases_.back(), "a lease whose keeper has a full disk is taken over", others);
      world_->tally->add(Tally::kLeaseTakenOver);
      stalled->free_disk();
      world_->run_for(500ms);
    }
    for (const Lease& lease : leases_) {
      await_end(lease, "an abandoned lease ends, with its keys", world_->members());
    }
  }

  // Changes that make no revision, which the check of stored bytes must see freed too.
  static void grant_and_revoke_many(Site& site) {
    for (kv::LeaseId id = 1000; id < 1100; ++id) {
      site.store().leases().grant(root(), id, kSeconds, [](const auto&) {});
      site.store().leases().revoke(root(), id, [](const auto&) {});
    }
  }

  std::deque<Lease> leases_;
};

}  // namespace

std::unique_ptr<Client> make_leases_client(World& world) {
  return std::make_unique<LeasesClient>(world);
}

}  // namespace skerry::test
