// Puts values so large that a state takes many chunks, and makes a member fetch one over a bad
// link. Every value arrives whole.

#include <chrono>
#include <set>
#include <string>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kLargeKeys = 5;

class LargeValuesClient final : public Client {
 public:
  using Client::Client;

  void act(Site& site) override {
    if (world_->random.percent(2)) {
      site.store().execute(root(), put(world_->random.below(kLargeKeys)), [](const kv::Reply&) {});
    }
  }

  void on_record(Site& /*site*/, std::string_view record) override {
    std::size_t pieces = 0;
    const Status read = kv::read_entries(record, [&](kv::EntryKind kind, std::string_view) {
      pieces += kind == kv::EntryKind::kPiece ? 1 : 0;
      return Status();
    });
    // The last piece of a state only ends it.
    world_->tally->add_if(read && pieces > 2, Tally::kStateOfManyChunks);
  }

  void finish() override {
    if (Site* away = world_->any_spare_member()) {
      make_it_fetch_state(*away);
    }
    const kv::KeyRange all = kv::KeyRange::prefixed(kBulkPrefix);
    const auto read = world_->execute(world_->any_member(), {kv::RangeRequest{all}});
    for (const kv::KeyValue& kv : std::get<kv::RangeResponse>(read->result).kvs) {
      expect(values_.contains(kv.value), "a large value arrives whole");
    }
    expect(bool{world_->execute(world_->any_member(), {kv::DeleteRequest{all}})},
           "a member takes a delete");
  }

 private:
  // All but its ends compresses well, which spares time.
  kv::Request put(std::size_t key) {
    Random& random = world_->random;
    std::string value = random.bytes(8000);
    value.insert(value.size() / 2, 90'000 + random.below(50'000), value.front());
    values_.insert(value);
    return {kv::PutRequest{std::string(kBulkPrefix) + std::to_string(key), value}};
  }

  void make_it_fetch_state(Site& away) {
    std::vector<Site*> others = world_->members();
    std::erase(others, &away);
    world_->isolate(away);
    for (std::size_t key = 0; key < kLargeKeys; ++key) {
      expect(bool{world_->execute(*others.front(), put(key))}, "a member takes a large put");
    }
    expect(bool{world_->execute(away, put(kLargeKeys))}, "a member takes a large put");
    world_->run_for(500ms);
    for (Site* site : others) {
      site->history.compact();
    }
    world_->run_for(2500ms);

    world_->network.heal();
    world_->network.weather.break_permille = world_->random.below(200);
    world_->run_for(net::Duration(world_->random.below(1500)));
    if (world_->random.percent(50)) {
      Site& victim = world_->any_member();
      world_->stop(victim);
      victim.disk.lose_power(world_->random);
    }
    world_->network.weather.break_permille = 0;
    world_->converge();
  }

  std::set<std::string> values_;
};

}  // namespace

std::unique_ptr<Client> make_large_values_client(World& world) {
  return std::make_unique<LargeValuesClient>(world);
}

}  // namespace skerry::test
