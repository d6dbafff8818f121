// Watches every key of each node in the mergeable model, where a watch may miss a write that
// arrives late. Its revisions never go back, and it misses no winner at or past the newest that it
// has shown.

#include <algorithm>
#include <map>
#include <memory>

#include "tests/sim/clients/clients.h"

namespace skerry::test {
namespace {

class MergeableWatchClient final : public Client {
 public:
  using Client::Client;

  void on_serving(Site& site) override { watch(site); }
  void on_stopping(Site& site) override { watchers_.erase(&site); }

  void act(Site& site) override {
    if (world_->random.percent(50)) {
      follow(site);
      compare(site);
    }
  }

  void check_converged() override {
    for (Site* site : world_->members()) {
      follow(*site);
      compare(*site);
    }
  }

 private:
  struct Watcher {
    std::unique_ptr<kv::Watch> watch;
    kv::Revision newest = 0;
    Contents shown;  // The puts at that revision.
  };

  void watch(Site& site) {
    const kv::Revision start = site.store().header().revision + 1;
    watchers_[&site] = {*site.store().watch(root(), {.start = start}, [] {}), start, {}};
  }

  void follow(Site& site) {
    Watcher& watcher = watchers_.at(&site);
    while (watcher.watch->ready()) {
      const kv::WatchBatch batch = watcher.watch->next();
      expect(!batch.denied, "root can watch");
      if (batch.compacted != 0) {
        expect(batch.compacted <= site.history.oldest_owed() + 1,
               "a watch is cancelled only when it is owed what has been compacted");
        return watch(site);
      }
      for (const kv::WatchEvent& event : batch.events) {
        expect(event.kv.mod_revision >= watcher.newest && event.kv.mod_revision <= batch.revision,
               "the revisions of a mergeable watch never go back");
        if (std::exchange(watcher.newest, event.kv.mod_revision) != event.kv.mod_revision) {
          watcher.shown.clear();
        }
        watcher.shown.erase(event.kv.key);
        if (!event.is_delete) {
          watcher.shown.emplace(event.kv.key, value_shown(event.kv));
        }
      }
    }
  }

  void compare(Site& site) {
    const Watcher& watcher = watchers_.at(&site);
    const std::vector<kv::KeyValue> all = *list_at(site.store());
    for (const kv::KeyValue& kv : all) {
      if (kv.mod_revision >= watcher.newest) {
        world_->tally->add(Tally::kMergeableEvent);
        expect(watcher.shown.contains(kv.key) && watcher.shown.at(kv.key) == kv.value,
               "a mergeable watch is sent each winner at the same or a newer revision", kv.key);
      }
    }
    for (const auto& [key, value] : watcher.shown) {
      expect(std::ranges::count(all, key, &kv::KeyValue::key) > 0,
             "a mergeable watch is sent the delete of its newest put", key);
    }
  }

  std::map<const Site*, Watcher> watchers_;
};

}  // namespace

std::unique_ptr<Client> make_mergeable_watch_client(World& world) {
  return std::make_unique<MergeableWatchClient>(world);
}

}  // namespace skerry::test
