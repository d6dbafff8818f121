// Gives nodes small quotas, disks and memories, and fills them. Deleting and compacting always ends
// the alarm, peers leave a node the room for that, and a stalled peer cannot fill a healthy node.

#include <algorithm>
#include <chrono>
#include <set>
#include <string>
#include <vector>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kValueBytes = 4000;  // On average.
constexpr std::size_t kLeastQuotaBytes = 50'000;
constexpr std::size_t kLeastMemoryBytes = 400'000;
constexpr std::size_t kReserveBytes = 32'000;

class SpaceClient final : public Client {
 public:
  using Client::Client;

  void on_added(Site& site) override {
    Random& random = world_->random;
    if (random.percent(50)) {
      site.options.storage.quota_bytes = kLeastQuotaBytes + random.below(kLeastQuotaBytes);
      limited_.insert(site.name());
    }
    if (random.percent(15)) {
      site.options.storage.memory_bytes = kLeastMemoryBytes + random.below(kLeastMemoryBytes);
      limited_.insert(site.name());
      stops_merges_ = true;
    }
    site.options.storage.reserve_bytes = kReserveBytes;
    if (random.percent(40)) {
      site.disk.capacity = kReserveBytes + 2 * kLeastQuotaBytes + random.below(kLeastQuotaBytes);
      limited_.insert(site.name());
      small_disks_.insert(site.name());
      stops_merges_ = true;
    }
  }

  void act(Site& site) override {
    Random& random = world_->random;
    if (random.percent(50)) {
      site.store().execute(root(), put(random.below(40)), [this](const kv::Reply& reply) {
        world_->tally->add_if(is_out_of_space(reply.outcome), Tally::kNoSpace);
      });
    } else if (random.percent(15)) {
      site.store().execute(root(), erase(std::to_string(random.below(10))), expect_room);
    }
  }

  void harm(Site& site) override {
    if (site.disk.taken_by_others > 0) {
      site.free_disk();
    } else if (world_->random.percent(60)) {
      world_->tally->add(Tally::kDiskFilled);
      site.fill_disk(world_->random.percent(50) ? 0 : world_->random.below(20'000));
    }
  }

  // What the nodes hold between them need not fit on a small disk or in a small memory. A quota
  // stops no merge.
  void end_faults() override { clears_ = stops_merges_; }

  // As an operator would: deletes the bulk at each node that has some, and compacts there.
  void tick() override {
    if (!clears_ || world_->network.now() < next_clearing_) {
      return;
    }
    next_clearing_ = world_->network.now() + 500ms;
    for (Site* site : world_->members()) {
      if (site->serving && has_bulk(*site)) {
        site->store().execute(root(), erase(""), expect_room);
      } else if (site->serving && lacks_room(*site)) {
        site->history.compact();
      }
    }
  }

  bool is_settled() override {
    return !clears_ || std::ranges::none_of(world_->members(), [](Site* site) {
      return site->serving && has_bulk(*site);
    });
  }

  void finish() override {
    clear();
    Site& site = world_->any_member();
    if (small_disks_.contains(site.name()) && world_->random.percent(70)) {
      let_peers_fill(site);
    } else if (limited_.contains(site.name()) && world_->random.percent(50)) {
      fill_while_cut_off(site);
    } else if (Site* stalled = world_->any_spare_member(); stalled != nullptr && stalled != &site) {
      write_beside_stalled_peer(site, *stalled);
    }
    clear();
  }

 private:
  static bool is_out_of_space(const kv::Outcome<kv::Response>& outcome) {
    return !outcome && outcome.error() == kv::Refusal::kNoSpace;
  }
  static void expect_room(const kv::Reply& reply) {
    expect(!is_out_of_space(reply.outcome), "a delete is never refused for space");
  }
  static bool has_bulk(Site& site) {
    const Contents contents = *read_at(site.store());
    return contents.lower_bound(std::string(kBulkPrefix)) != contents.end();
  }
  // As `status` shows it.
  static bool lacks_room(Site& site) {
    return site.store().full() ||
           std::ranges::any_of(site.node().peers(), [](const net::PeerStatus& peer) {
             return peer.problem.find("no room") != std::string::npos;
           });
  }
  static kv::Request erase(const std::string& prefix) {
    return {kv::DeleteRequest{kv::KeyRange::prefixed(std::string(kBulkPrefix) + prefix)}};
  }
  kv::Request put(std::size_t key) {
    return {
        kv::PutRequest{std::string(kBulkPrefix) + std::to_string(key),
                       world_->random.bytes(kValueBytes / 2 + world_->random.below(kValueBytes))}};
  }

  void clear() {
    clears_ = true;
    world_->converge();
    world_->await("deleting and compacting ends the space alarm", 15s, [this] {
      return std::ranges::none_of(world_->members(),
                                  [](Site* site) { return site->store().full(); });
    });
    clears_ = false;
  }

  // Returns whether it was refused before it had put that much.
  bool fill(Site& site, std::size_t bytes) {
    for (std::size_t key = 0; key < bytes / kValueBytes; ++key) {
      if (is_out_of_space(world_->execute(site, put(key)))) {
        return true;
      }
    }
    return false;
  }

  void fill_while_cut_off(Site& site) {
    world_->isolate(site);
    expect(fill(site, 3 * kLeastMemoryBytes), "puts are refused past any limit on space");
    expect(bool{world_->execute(site, erase(""))}, "a full node takes a delete");
    site.history.compact();
    world_->await("a site that is cut off ends its space alarm by deleting and compacting", 10s,
                  [&] { return bool{world_->execute(site, put(0))}; });
    world_->tally->add(Tally::kAlarmEnded);
    world_->network.heal();
  }

  void let_peers_fill(Site& site) {
    const bool has_key = bool{world_->execute(site, {kv::PutRequest{"own", ""}})};
    for (Site* other : world_->members()) {
      if (other != &site && !fill(*other, site.disk.capacity + kLeastQuotaBytes)) {
        world_->tally->add(Tally::kFilledByPeers);
        break;
      }
    }
    world_->run_for(1s);
    const auto deleted = std::make_shared<bool>();
    site.store().execute(root(), {kv::DeleteRequest{kv::KeyRange::only("own")}},
                         [deleted](const kv::Reply& reply) { *deleted = bool{reply.outcome}; });
    world_->await("deletes go on when peers have filled the disk", 2s,
                  [&] { return *deleted || !has_key; });
  }

  void write_beside_stalled_peer(Site& site, Site& stalled) {
    stalled.fill_disk(0);
    for (std::size_t left = 4 * kLeastQuotaBytes / kValueBytes; left > 0; --left) {
      world_->await("a peer with a full disk cannot fill a healthy node", 15s, [&] {
        site.history.compact();
        return bool{world_->execute(site, put(0))};
      });
    }
    world_->tally->add(Tally::kStalledPeer);
    stalled.free_disk();
  }

  std::set<std::string> limited_;
  std::set<std::string> small_disks_;
  bool stops_merges_ = false;
  bool clears_ = false;
  net::Instant next_clearing_;
};

}  // namespace

std::unique_ptr<Client> make_space_client(World& world) {
  return std::make_unique<SpaceClient>(world);
}

}  // namespace skerry::test
