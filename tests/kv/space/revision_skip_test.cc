#include <gtest/gtest.h>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

constexpr kv::Revision kEtcdsRevision = 5;

class RevisionSkipping : public testing::TestWithParam<kv::ModelKind> {
 protected:
  static kv::Verdict skip(TestStore& on, kv::Revision past = kEtcdsRevision) {
    return on.ask(on->revision_skip(), &kv::RevisionSkip::skip_past, past);
  }

  // The store's own revisions reach past etcd's, so only the skip can refuse those.
  static void fill(TestStore& on) {
    for (const char* key : {"a", "b", "compact_rev_key", "a", "c", "d", "e"}) {
      on.run(put(key, "before"));
    }
    on.run(erase("b"));
  }

  static void expect_refuses_etcds(TestStore& on) {
    for (const kv::Revision old : {kEtcdsRevision, kEtcdsRevision + 1, kv::Revision{900'000'000}}) {
      EXPECT_TRUE(fails_with(on.attempt(get_all(old)), "compacted")) << old;
      EXPECT_GT(drain(*on.watch({.start = old})).compacted, old);
    }
  }

  TestStore store{0, StoreShape{1, GetParam()}};
};

TEST_P(RevisionSkipping, LastsThroughRestartsCheckpointsAndCuts) {
  fill(store);
  must(store.compact(3));
  store.stall({});
  const Contents contents = store.contents();
  must(skip(store));
  EXPECT_EQ(store.contents(), contents);
  const kv::Revision skipped_to = store->header().revision;
  EXPECT_GE(skipped_to, kv::kLeastClusterRevision);
  store.run(put("a", "after"));
  const std::vector<kv::KeyValue> kvs = kvs_of(store.run(get_all()));
  EXPECT_EQ(kvs[0].mod_revision, skipped_to + 1);
  EXPECT_EQ(kvs[0].version, 3);

  const auto expect_the_same = [&] {
    store.restart();
    store.stall({});
    EXPECT_EQ(store->header().revision, skipped_to + 1);
    EXPECT_EQ(kvs_of(store.run(get_all())), kvs);
    expect_refuses_etcds(store);
  };
  expect_the_same();
  store.checkpoint();
  expect_the_same();
  EXPECT_EQ(contents_of(store.run(get_all(skipped_to))), contents);
  store.cut();
  store.checkpoint();
  expect_the_same();
}

TEST_P(RevisionSkipping, LastsWithNoWriteAfterIt) {
  must(skip(store));
  const kv::Revision skipped_to = store->header().revision;
  store.pass(kv::Duration(500));
  store.checkpoint();
  store.restart();
  EXPECT_EQ(store->header().revision, skipped_to);
  expect_refuses_etcds(store);
}

TEST_P(RevisionSkipping, EndsOpenWatches) {
  fill(store);
  const auto present = store.watch({});
  const auto behind = store.watch({.start = 2});
  const auto future = store.watch({.start = 200});
  must(skip(store));
  for (kv::Watch* watch : {present.get(), behind.get(), future.get()}) {
    const kv::WatchBatch batch = drain(*watch);
    EXPECT_GE(batch.compacted, kv::kLeastClusterRevision);
    EXPECT_EQ(brief(batch), "");
  }
}

TEST_P(RevisionSkipping, ASecondTimeLeavesRevisionsAndWatchesAsTheyAre) {
  must(skip(store));
  store.restart();
  const kv::Revision skipped_to = store->header().revision;
  const auto later = store.watch({.start = skipped_to + 1});
  store.stall({});
  must(skip(store, 1000));
  EXPECT_EQ(store->header().revision, skipped_to);
  store.run(put("a", "after"));
  EXPECT_EQ(brief(drain(*later)), "a=after");
}

TEST_P(RevisionSkipping, ReachesANodeThatWasNotAsked) {
  fill(store);
  kv::Identity joiner = store->identity();
  joiner.member = kv::MemberId{7};
  joiner.take_own_revisions(7);
  TestStore other(1, joiner);
  other.merge(store);
  const auto watch = store.watch({});
  must(skip(other));
  other.run(put("imported", "v"));
  store.merge(other);
  store.stall({});
  expect_refuses_etcds(store);
  expect_refuses_etcds(other);
  EXPECT_GT(drain(*watch).compacted, 0);
  EXPECT_EQ(store.value("imported"), "v");
}

TEST_P(RevisionSkipping, RefusesWhatItCannotCountOnFrom) {
  EXPECT_TRUE(fails_with(skip(store, INT64_MAX), "cannot count on"));
  EXPECT_TRUE(fails_with(skip(store, -1), "cannot count on"));
  EXPECT_EQ(store->header().revision, 1);
}

INSTANTIATE_TEST_SUITE_P(Models, RevisionSkipping,
                         testing::Values(kv::ModelKind::kDismerge, kv::ModelKind::kMergeable));

}  // namespace
}  // namespace skerry::test
