// After random concurrent edits of every type of value, the list of conflicts, reads, compares and
// watches all say the same, and a resolve leaves none.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "tests/kv/lease/lease_cluster.h"
#include "tests/kv/revisions/rival_sites.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class RandomRivals {
 public:
  RandomRivals(ModelKind model, std::uint64_t seed) : random_(seed), loses_history_(seed % 2 == 1) {
    const StoreShape shape = typed({{"json", "json"},
                                    {"counter", "counter"},
                                    {"grant", "delete-wins"},
                                    {"object", "kubernetes"}},
                                   model);
    for (std::size_t index = 0; index < shape.founders; ++index) {
      sites_.emplace_back(index, shape).begin_watch();
    }
  }

  void step() {
    Site& site = random_.pick(sites_);
    Site& other = random_.pick(sites_);
    site.store.wall_time += Duration(random_.below(5));
    const std::size_t choice = random_.below(100);
    if (choice < 55) {
      write(site.store, random_.pick(kKeys));
    } else if (choice < (loses_history_ ? 80 : 85) && &other != &site) {
      site.store.merge(other.store);
    } else if (choice < 83 && &other != &site) {
      merge_by_state(site.store, other.store);
    } else if (choice < 85 && loses_history_) {
      site.store.run(put("other", ""));
      drain(*site.watch);
      site.store.cut();
      site.begin_watch();
    } else if (choice < 88) {
      site.restart(random_.percent(50));
    } else {
      resolve(site.store, random_.pick(kKeys));
    }
    // Not each time, since what a read learns spares the next one its work.
    if (random_.percent(50)) {
      expect_agreement(site);
    }
  }

  // It is enough to resolve at one site, but for what only history tells of. A removal that lost is
  // not known where it has been compacted or came in a state merge, and an edit of a deleted key
  // only where it came after the delete or has yet to be swept up.
  void resolve_all() {
    for (Site& site : sites_) {
      converge();
      for (const char* key : kKeys) {
        if (&site == &sites_.front() || loses_history_ || !look_up(site.store, key)) {
          resolve(site.store, key);
        }
      }
    }
    converge();
    for (Site& site : sites_) {
      expect_agreement(site);
      EXPECT_EQ(site.store.contents(), sites_[0].store.contents());
      for (const char* key : kKeys) {
        EXPECT_TRUE(listed(site.store, key).empty()) << described(site.store, key);
      }
    }
  }

  std::uint64_t resolved() const { return resolved_; }

 private:
  static constexpr std::array kKeys{"plain", "json", "json2", "counter", "grant", "object"};

  struct Site {
    Site(std::size_t index, const StoreShape& shape) : store(index, shape) {}

    void begin_watch() {
      watch = store.watch({.with_conflicts = true});
      for (const char* key : kKeys) {
        told[key] = !listed(store, key).empty();
      }
    }
    void restart(bool from_checkpoint) {
      watch.reset();
      if (from_checkpoint) {
        store.checkpoint();
      }
      store.restart();
      begin_watch();
    }

    TestStore store;
    std::unique_ptr<Watch> watch;
    std::map<std::string, bool> told;  // Whether the watcher knows that the key has conflicts.
  };

  static std::vector<Write> rivals_in(TestStore& store, const std::string& key) {
    return must(store.ask<Page<Write>>(store->history_queries(), &HistoryQueries::conflicts,
                                       KeyRange::only(key), 0U))
        .items;
  }
  static std::string described(TestStore& store, const std::string& key) {
    std::string text = key + "=" + store.value(key);
    for (const Write& write : rivals_in(store, key)) {
      text += (write.wins ? " *" : " ") + write.path + "=" + write.value.value_or("(deleted)");
    }
    return text;
  }
  static Hashes listed(TestStore& store, const std::string& key) {
    std::set<crdt::Hash> changes;
    for (const Write& write : rivals_in(store, key)) {
      changes.insert(write.change.hash);
    }
    return {changes.begin(), changes.end()};
  }

  static void expect_agreement(Site& site) {
    const WatchBatch batch = drain(*site.watch);
    for (const WatchEvent& event : batch.events) {
      site.told[event.kv.key] |= event.is_conflict;
      EXPECT_EQ(event.is_conflict, !event.kv.conflicts.empty());
    }
    if (batch.compacted != 0) {
      site.begin_watch();
    }
    for (const char* key : kKeys) {
      SCOPED_TRACE(described(site.store, key));
      const Hashes changes = listed(site.store, key);
      if (const std::optional<KeyValue> kv = look_up(site.store, key)) {
        EXPECT_EQ(kv->conflicts, changes);
      }
      EXPECT_EQ(has_none_unseen(site.store, key), changes.empty());
      EXPECT_TRUE(has_none_unseen(site.store, key, changes));
      // A put of a Kubernetes object ends its conflict with a rival creation but leaves that one's
      // parts, which a later write can bring to light. No write is lost then, and no watch is told.
      EXPECT_TRUE(changes.empty() || site.told[key] || key == std::string("object"))
          << "the watch has not told of it";
      site.told[key] = !changes.empty();
    }
  }

  std::string some_json(int depth) {
    const std::size_t kind = depth == 0 ? 0 : random_.below(3);
    if (kind == 0) {
      return std::to_string(random_.below(3));
    }
    if (kind == 1) {
      return some_object(depth);
    }
    std::array items{"1", "2", "3", R"({"name":"a"})"};
    random_.shuffle(items);
    std::string text;
    for (std::size_t i = random_.below(items.size()); i < items.size(); ++i) {
      text += (text.empty() ? "" : ",") + std::string(items[i]);
    }
    return "[" + text + "]";
  }
  std::string some_object(int depth) {
    std::string text;
    for (const char* name : {R"("x":)", R"("y":)"}) {
      if (random_.percent(80)) {
        text += (text.empty() ? "" : ",") + (name + some_json(depth - 1));
      }
    }
    return "{" + text + "}";
  }
  std::string some_value(const std::string& key) {
    if (key == "object") {
      return R"({"apiVersion":"v1","kind":"Pod","metadata":{"uid":")" +
             std::string(random_.percent(90) ? "1" : "2") + R"("},"spec":)" + some_object(2) +
             "}\n";
    }
    if (key.starts_with("json")) {
      return random_.percent(90) ? some_object(3) : some_json(2);
    }
    return std::to_string(random_.below(10));
  }

  void write(TestStore& store, const std::string& key) {
    store.run(random_.percent(15) ? erase(key) : put(key, some_value(key)));
  }

  void resolve(TestStore& store, const std::string& key) {
    SCOPED_TRACE("resolving " + described(store, key));
    const Hashes changes = listed(store, key);
    Resolution resolution{.key = key, .seen = look_up(store, key)};
    if (changes.empty()) {
      EXPECT_EQ(resolve_conflict(store, resolution).error(), Refusal::kNoConflict);
      return;
    }
    std::string expected = store.value(key);
    const std::size_t choice = random_.below(4);
    if (choice == 0) {
      resolution.keep = expected = some_value(key);
    } else if (choice == 1) {
      resolution.keep = Resolution::Deleted();
      expected = "(absent)";
    } else if (choice == 2) {
      resolution.keep = random_.pick(changes);
    }
    const Verdict done = resolve_conflict(store, resolution);
    if (choice == 2 && !done) {
      EXPECT_TRUE(fails_with(done, "give the whole value"));
      must(resolve_conflict(store, {key}));
    } else {
      must(done);
      EXPECT_TRUE(choice == 2 || store.value(key) == expected) << store.value(key) << expected;
    }
    EXPECT_TRUE(listed(store, key).empty()) << "choice " << choice << ": " << described(store, key);
    ++resolved_;
  }

  void converge() {
    for (int round = 0; round < 2; ++round) {
      exchange(sites_[0].store, sites_[1].store);
      exchange(sites_[0].store, sites_[2].store);
    }
  }

  Random random_;
  bool loses_history_;
  std::deque<Site> sites_;
  std::uint64_t resolved_ = 0;
};

class ConflictsAtRandom : public testing::TestWithParam<ModelKind> {};

INSTANTIATE_TEST_SUITE_P(BothModels, ConflictsAtRandom, both_models());

TEST_P(ConflictsAtRandom, AreToldAlikeEverywhereAndEndWithAResolve) {
  const char* const asked = std::getenv("SKERRY_CONFLICT_SEEDS");
  const std::uint64_t count = asked != nullptr ? std::stoull(asked) : seeds(90);
  std::uint64_t resolved = 0;
  for (std::uint64_t seed = 0; seed < count && !HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    RandomRivals sites(GetParam(), seed);
    for (int step = 0; step < 80 && !HasFailure(); ++step) {
      SCOPED_TRACE("step " + std::to_string(step));
      sites.step();
    }
    sites.resolve_all();
    resolved += sites.resolved();
  }
  EXPECT_GT(resolved, count);
}

}  // namespace
}  // namespace skerry::test
