// Starts some or all founders as a release that reads only format 1, and upgrades them one at a
// time. If a newer node writes before it has met any of them, they are refused, and all are
// upgraded.

#include <algorithm>
#include <chrono>
#include <string_view>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

using kv::Format;

bool is_old(const Site& site) { return site.options.settings.newest_format == Format::kFirst; }

// By the grammar of format 1, and not by what the store says of itself.
bool is_format_1(const crdt::Op& op, kv::ModelKind model) {
  constexpr unsigned kSecondFlags = 0xe0;
  if (!op.value || op.value->empty()) {
    return true;
  }
  const auto first = static_cast<unsigned char>(op.value->front());
  if (kv::tag_of(op.key) == kv::tag::kKey && model == kv::ModelKind::kDismerge) {
    return (first & kSecondFlags) == 0;
  }
  if (kv::tag_of(op.key) != kv::tag::kPart) {
    return kv::tag_of(op.key) != kv::tag::kFormat;
  }
  ByteReader path(op.key.substr(1));
  path.sized();
  char step = 0;
  for (; !path.empty(); path.sized()) {
    step = static_cast<char>(path.byte());
  }
  return step == 0 || step == 'b' || (step == 's' && first != 0) ||
         ((step == 'f' || step == 'i') &&
          std::string_view("scol").find(op.value->front()) != std::string_view::npos);
}

bool starts_in_format_2(const crdt::Change& change) {
  return change.parents == crdt::Heads{crdt::first_change()} &&
         std::ranges::any_of(
             change.ops, [](const crdt::Op& op) { return kv::tag_of(op.key) == kv::tag::kFormat; });
}

class UpgradesClient final : public Client {
 public:
  using Client::Client;

  void on_added(Site& site) override {
    if (world_->sites.size() <= world_->plan.founders &&
        (are_all_old_ || world_->random.percent(60))) {
      site.options.settings.newest_format = Format::kFirst;
    }
  }

  void harm(Site& site) override {
    if (is_old(site)) {
      upgrade(site);
    }
  }

  void tick() override {
    for (Site& site : world_->sites) {
      if (are_old_refused_ && is_old(site) && site.running()) {
        upgrade(site);
      }
    }
  }

  void on_record(Site& site, std::string_view record) override {
    const Status read = kv::read_entries(record, [&](kv::EntryKind kind, std::string_view content) {
      crdt::Change change;
      if (kind != kv::EntryKind::kChange || !crdt::decode(content, change)) {
        return Status();
      }
      are_old_refused_ |= starts_in_format_2(change);
      if (is_old(site)) {
        expect(content.front() == 1 &&
                   std::ranges::all_of(
                       change.ops,
                       [&](const crdt::Op& op) { return is_format_1(op, world_->plan.model); }),
               "a node of an old release is sent no new form");
        world_->tally->add_if(change.stamp.actor != site.store().replication().actor(),
                              Tally::kMergedByOldRelease);
      }
      return Status();
    });
    expect(bool{read}, "a node writes only what it can read");
  }

  void check_converged() override {
    for (Site* old : world_->members()) {
      for (Site* site : is_old(*old) ? world_->members() : std::vector<Site*>()) {
        expect(site->store().format() == Format::kFirst &&
                   std::ranges::count(site->store().format_held_by(), old->id) == 1,
               "every member says who holds the new format back");
      }
    }
  }

  void finish() override {
    for (Site* site : world_->members()) {
      if (is_old(*site)) {
        upgrade(*site);
        world_->converge();
      }
    }
    const std::vector<Site*> members = world_->members();
    if (members.front()->store().members().all().size() == members.size()) {
      world_->await(
          "the new format starts once every member reads it", std::chrono::seconds(10), [&] {
            return std::ranges::all_of(
                members, [](Site* site) { return site->store().format() == Format::kNewest; });
          });
    }
  }

 private:
  void upgrade(Site& site) {
    world_->stop(site);
    world_->log(site, "is upgraded");
    world_->tally->add(Tally::kUpgrade);
    site.options.settings.newest_format = Format::kNewest;
    world_->start(site);
  }

  bool are_all_old_ = world_->random.percent(70);
  bool are_old_refused_ = false;
};

}  // namespace

std::unique_ptr<Client> make_upgrades_client(World& world) {
  return std::make_unique<UpgradesClient>(world);
}

}  // namespace skerry::test
