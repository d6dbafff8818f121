#include "tests/sim/faults.h"

#include <map>
#include <string>

namespace skerry::test {
namespace {

class Faults final : public Client {
 public:
  using Client::Client;

  void harm(Site& site) override {
    Random& random = world_->random;
    switch (random.below(10)) {
      case 0:
        return world_->network.cut(site.name(), random.pick(world_->sites).name());
      case 1:
        return world_->isolate(site);
      case 2:
        return world_->network.heal();
      case 3:
        site.disk_harmed = true;
        return site.disk.fail_after(random.below(12));
      case 4:
        return jump_clock(site);
      case 5:
        return site.history.compact();
      case 6:
        return site.node().disk_writer().checkpoint([](const Status&) {});
      case 7:
        return copy_or_roll_back(site);
      default:
        world_->stop(site);
        if (random.percent(70)) {
          site.disk.lose_power(random);
        }
    }
  }

 private:
  struct Copy {
    SimulatedDisk disk;
    HistoryClient::Knowledge knowledge;
  };

  // The order of changes to accounts is promised only as far as clocks agree.
  void jump_clock(const Site& site) {
    if (!world_->plan.has(Plan::Subject::kUsers)) {
      ++world_->clock_jumps;
      world_->network.jump_clock(site.name(), net::Duration(world_->random.below(100'000)));
    }
  }

  void copy_or_roll_back(Site& site) {
    if (!world_->plan.rolls_back) {
      return;
    }
    const auto copy = copies_.find(site.name());
    if (copy == copies_.end()) {
      copies_.emplace(site.name(), Copy{site.disk.copy(), site.history.knowledge()});
      return;
    }
    world_->tally->add(Tally::kRollback);
    world_->stop(site);
    world_->log(site, "is rolled back");
    site.disk = copy->second.disk.copy();
    site.free_disk();
    site.history.roll_back(copy->second.knowledge);
    site.has_lost_data = true;
    world_->tell(&Client::on_lost, site);
  }

  std::map<std::string, Copy> copies_;
};

}  // namespace

std::unique_ptr<Client> make_faults(World& world) { return std::make_unique<Faults>(world); }

}  // namespace skerry::test
