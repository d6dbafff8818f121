#include <deque>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;

std::string keys_in(const WatchBatch& batch) {
  std::string keys;
  for (const WatchEvent& event : batch.events) {
    keys += (event.is_delete ? "-" : "+") + event.kv.key + " ";
  }
  return keys;
}

TEST(Watch, WakesOnlyForItsOwnKeys) {
  TestStore store;
  const std::vector<std::pair<WatchRequest, std::string>> cases{
      {{KeyRange::only("ab")}, "+ab -ab "},
      {{KeyRange::prefixed("a")}, "+a +ab +abc -ab "},
      {{KeyRange::prefixed("\xff")}, "+\xff\xff "},
      {{{"abb", "c"}}, "+abc +b "},
      {{{"b", std::nullopt}}, "+b +\xff\xff "},
      {{.range = KeyRange::only("ab"), .skip_puts = true}, "-ab "},
      {{.range = KeyRange::prefixed("a"), .start = 4}, "+abc -ab "},
      {{KeyRange::only("zzz")}, ""}};
  std::vector<std::unique_ptr<Watch>> watches;
  for (const auto& [request, keys] : cases) {
    drain(*watches.emplace_back(store.watch(request)));
  }
  for (const char* key : {"a", "ab", "abc", "b", "\xff\xff"}) {
    store.run(put(key, "v"));
  }
  store.run(erase("ab"));
  for (std::size_t i = 0; i < cases.size(); ++i) {
    EXPECT_EQ(watches[i]->ready(), !cases[i].second.empty());
    EXPECT_EQ(keys_in(drain(*watches[i])), cases[i].second);
  }
  watches.clear();
  EXPECT_EQ(store->watch_count(), 0);
}

TEST(Watch, ReplaysALongPastInBoundedBatchesOfWholeRevisions) {
  TestStore store;
  const std::string value(1000, 'x');
  for (int i = 0; i < 1000; ++i) {
    store.submit(txn({put("a", value), put("b", value), put("c", value)}));
  }
  store.flush();
  const auto watch = store.watch({.start = 1, .want_previous = true});
  Mirror mirror;
  while (watch->ready()) {
    const WatchBatch batch = watch->next();
    EXPECT_LT(batch.events.size(), 300);
    mirror.apply(batch);
  }
  EXPECT_EQ(mirror.kvs(), kvs_of(store.run(get_all())));
}

TEST(Watch, OneThatFallsBehindACompactionIsToldAndOneThatIsIdleGoesOn) {
  TestStore store;
  const auto slow = store.watch({KeyRange::only("k")});
  const auto idle = store.watch({KeyRange::only("j")});
  for (int i = 0; i < 3; ++i) {
    store.run(put("k", "v"));
  }
  must(store.compact(4));
  store.run(put("j", "v"));
  const WatchBatch ended = drain(*slow);
  EXPECT_EQ(ended.compacted, 4);
  EXPECT_EQ(keys_in(ended), "");
  EXPECT_EQ(keys_in(drain(*idle)), "+j ");
  EXPECT_EQ(drain(*store.watch({.start = 2})).compacted, 4);
  EXPECT_EQ(keys_in(drain(*store.watch({.start = 4}))), "+k +j ");
}

TEST(Watch, AMergeIsAnEventOnlyWhereItAltersSomething) {
  TestStore loser(0, 2);
  TestStore winner(1, 2);
  loser.run(put("k", "loses"));
  const Revision revision = winner.run(put("k", "wins")).revision;
  const auto at_loser = loser.watch({});
  const auto at_winner = winner.watch({});
  winner.merge(loser);
  loser.merge(winner);
  EXPECT_EQ(keys_in(drain(*at_loser)), "+k ");
  EXPECT_EQ(keys_in(drain(*at_winner)), "");
  EXPECT_EQ(winner->header().revision, revision);
}

// A node with a client that mirrors it by watching, and resumes after a restart.
struct Site {
  explicit Site(std::size_t index) : store(index, 3) { resume(); }

  void resume() { watch = store.watch({.start = mirror.revision() + 1, .want_previous = true}); }

  void observe() {
    if (watch->ready()) {
      mirror.apply(drain(*watch));
    }
    const Response now = store.run(get_all());
    ASSERT_EQ(mirror.kvs(), kvs_of(now));
    past[now.revision] = kvs_of(now);
  }

  TestStore store;
  std::unique_ptr<Watch> watch;
  Mirror mirror;
  std::map<Revision, std::vector<KeyValue>> past;
};

void act(Site& site, Site& other, Random& random) {
  const auto key = [&] { return std::string(1, static_cast<char>('a' + random.below(6))); };
  if (const std::size_t kind = random.below(100); kind < 35) {
    site.store.submit(put(key(), random.bytes(2)));
  } else if (kind < 45) {
    site.store.submit({DeleteRequest{{key(), key()}}});
  } else if (kind < 55) {
    site.store.submit(txn({put(key(), random.bytes(2)), erase(key()), put(key(), "")}));
  } else if (kind < 75) {
    site.store.flush();
  } else if (kind < 95 && &site != &other) {
    site.store.merge(other.store);
  } else {
    site.watch.reset();
    site.store.restart();
    site.resume();
  }
}

TEST(Watch, ReplayingEventsGivesTheStateAndThePastNeverChanges) {
  for (std::uint64_t seed = 0; seed < seeds(150) && !HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    Random random(seed);
    std::array<Site, 3> sites{Site(0), Site(1), Site(2)};
    for (int step = 0; step < 200; ++step) {
      Site& site = random.pick(sites);
      act(site, random.pick(sites), random);
      site.observe();
    }
    sites[0].store.merge(sites[1].store);
    sites[0].store.merge(sites[2].store);
    sites[1].store.merge(sites[0].store);
    sites[2].store.merge(sites[0].store);
    for (Site& site : sites) {
      site.observe();
      EXPECT_EQ(contents_of(site.store.run(get_all())), contents_of(sites[0].store.run(get_all())));
      for (const auto& [revision, kvs] : site.past) {
        ASSERT_EQ(kvs_of(site.store.run(get_all(revision))), kvs);
      }
    }
  }
}

}  // namespace
}  // namespace skerry::test
