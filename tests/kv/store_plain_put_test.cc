// The quick way to put, beside the way of all other requests.

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "tests/kv/test_store.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

TEST(PlainPut, LeavesTheStoreAsARequestWould) {
  const StoreShape shape = typed({{"json", "json"}, {"gone", "delete-wins"}});
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    Random random(seed);
    TestStore quick(0, shape);
    TestStore usual(0, shape);
    TestStore other(1, typed({{"k", seed % 2 == 0 ? "json" : "delete-wins"}}));
    const auto quick_watch = quick.watch({.want_previous = true, .with_hashes = true});
    const auto usual_watch = usual.watch({.want_previous = true, .with_hashes = true});
    int taken = 0;
    for (int step = 0; step < 150; ++step) {
      const std::string key =
          std::array{"a", "k", "json", "gone", "compact_rev_key"}[random.below(5)];
      const std::string value = std::to_string(step);
      if (const std::uint64_t what = random.below(10); what == 0) {
        quick.run(erase(key));
        usual.run(erase(key));
      } else if (what == 1) {
        other.run(put(key, value));
        quick.merge(other);
        usual.merge(other);
      } else if (const kv::Store::PlainPut done = quick->try_put({}, key, value)) {
        ++taken;
        EXPECT_EQ(usual.run(put(key, value)).revision, done.revision);
        EXPECT_EQ(usual.heads(), crdt::Heads{*done.change});
        quick.flush();
      } else {
        quick.run(put(key, value));
        usual.run(put(key, value));
      }
      ASSERT_EQ(quick.heads(), usual.heads());
      ASSERT_EQ(kvs_of(quick.run(get_all())), kvs_of(usual.run(get_all())));
      ASSERT_EQ(quick->key_count(), usual->key_count());
    }
    EXPECT_GT(taken, 30);
    EXPECT_EQ(brief(drain(*quick_watch)), brief(drain(*usual_watch)));
  }
}

TEST(PlainPut, IsNeitherSeenNorAnsweredBeforeItIsOnDisk) {
  TestStore store;
  store.run(put("k", "old"));
  ASSERT_TRUE(store->try_put({}, "k", "new"));
  std::optional<bool> saved;
  store->when_saved([&](bool durable) { saved = durable; });
  EXPECT_EQ(store.value("k"), "old");
  EXPECT_EQ(saved, std::nullopt);
  store.flush();
  EXPECT_EQ(saved, true);
  store.restart();
  EXPECT_EQ(store.value("k"), "new");
}

TEST(PlainPut, LeavesAloneWhatARequestWouldRefuse) {
  TestStore store;
  store.run(put("k", "first"));
  const std::uint64_t changes = store->stats().applied_changes;
  EXPECT_FALSE(store->try_put({}, "", "empty key"));
  EXPECT_FALSE(store->try_put({}, std::string(kv::kReservedPrefix) + "x", ""));
  EXPECT_FALSE(store->try_put({}, "k", std::string(store->limits().max_request_bytes, 'x')));
  EXPECT_EQ(store->stats().applied_changes, changes);

  int taken = 0;
  for (; store->try_put({}, "k", ""); ++taken) {
  }
  EXPECT_EQ(taken, 32768);
  EXPECT_EQ(store.attempt(put("k", "")).error(), kv::Refusal::kBusy);
  store.flush();
  store->stop();
  EXPECT_FALSE(store->try_put({}, "k", ""));
}

}  // namespace
}  // namespace skerry::test
