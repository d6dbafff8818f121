// Gives sites wrong wall clocks, and sets them forward and back. Some sites keep Lamport time.

#include <algorithm>
#include <array>
#include <chrono>

#include "tests/sim/clients/clients.h"
#include "tests/support/store_internals.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

class ClocksClient final : public Client {
 public:
  using Client::Client;

  void on_added(Site& site) override {
    if (world_->random.percent(15)) {
      site.options.settings.clock = kv::ClockKind::kLamport;
    }
    if (world_->random.percent(40)) {
      harm(site);
    }
  }

  // The order of changes to accounts is promised only as far as clocks agree.
  void harm(Site& site) override {
    constexpr std::array<net::Duration, 5> kScales{50ms, 2s, 1h, std::chrono::years(60),
                                                   std::chrono::years(30'000)};
    if (!world_->plan.has(Plan::Subject::kUsers)) {
      const std::int64_t scale =
          kScales.at(world_->random.below(world_->random.percent(80) ? 3 : 5)).count();
      world_->network.set_wall_error(site.name(),
                                     net::Duration(world_->random.between(-scale, scale)));
      world_->tally->add(Tally::kClockSet);
    }
  }

  void act(Site& site) override {
    kv::Store& store = site.store();
    if (!store.check_writable() || !world_->random.percent(20)) {
      return;
    }
    kv::Replica& replica = kv::StoreInternals::replica(store);
    replica.close_batch();
    const crdt::Heads before = replica.document().heads();
    const bool is_new = !store.standing().met && world_->plan.model == kv::ModelKind::kDismerge;
    const bool is_hybrid =
        site.options.settings.clock == kv::ClockKind::kHybrid &&
        (is_new ? site.options.settings.newest_format : store.format()) >= kv::Format::kSecond;
    const std::uint64_t due = std::max(crdt::time_after(before),
                                       is_hybrid ? crdt::time_at(std::chrono::floor<net::Duration>(
                                                       world_->network.wall_time(site.name())))
                                                 : 0);
    store.execute(root(), {kv::PutRequest{"timed", ""}}, [](const kv::Reply&) {});
    replica.close_batch();
    const crdt::Heads& after = replica.document().heads();
    expect(after == before || after.front().stamp.time == due,
           "a change has the time of its clock, unless it follows a later one");
    world_->tally->add_if(due > crdt::time_after(before), Tally::kTimedByClock);
  }

  // A reading may be lost, and the next comes half a minute later.
  void finish() override {
    if (!world_->random.percent(10)) {
      return;
    }
    world_->await("a node knows how far the clock of each linked peer is off", 40s, [this] {
      return std::ranges::all_of(world_->members(),
                                 [this](Site* site) { return knows_skews(*site); });
    });
  }

 private:
  bool knows_skews(Site& site) const {
    const Network& network = world_->network;
    return std::ranges::all_of(site.node().peers(), [&](const net::PeerStatus& peer) {
      const auto skew = network.wall_time(peer.member.name) - network.wall_time(site.name());
      return !peer.connected || peer.member.name.empty() ||
             site.store().format() < kv::Format::kSecond ||
             (peer.clock_skew && std::chrono::abs(*peer.clock_skew - skew) < 200ms);
    });
  }
};

}  // namespace

std::unique_ptr<Client> make_clocks_client(World& world) {
  return std::make_unique<ClocksClient>(world);
}

}  // namespace skerry::test
