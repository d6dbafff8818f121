#include <gtest/gtest.h>

#include <chrono>
#include <cstddef>
#include <string>

#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;
using namespace std::chrono_literals;

class Compaction : public testing::TestWithParam<ModelKind> {
 protected:
  static std::size_t retained(TestStore& store) {
    return store.document().graph().size() - store.document().graph().first();
  }

  TestStore a{0, {2, GetParam()}};
  TestStore b{1, {2, GetParam()}};
};

INSTANTIATE_TEST_SUITE_P(BothModels, Compaction,
                         testing::Values(ModelKind::kDismerge, ModelKind::kMergeable));

TEST_P(Compaction, FreesHistoryAndDeletedKeysAndKeepsRevisionsAcrossACheckpoint) {
  a.run(put("old", "1"));
  for (int i = 0; i < 500; ++i) {
    a.run(txn({put("hot", std::to_string(i)), put("k" + std::to_string(i), ""),
               erase("k" + std::to_string(i - 1))}));
  }
  const Revision kept = a->header().revision - 10;
  const auto past = kvs_of(a.run(get_all(kept)));
  must(a.compact(kept));
  a.pass(200ms);
  a.checkpoint();
  a.run(put("old", "2"));
  const auto present = kvs_of(a.run(get_all()));
  a.restart();

  EXPECT_LT(retained(a), 15);
  EXPECT_EQ(kvs_of(a.run(get_all(kept))), past);
  EXPECT_EQ(kvs_of(a.run(get_all())), present);
  EXPECT_EQ(a.attempt(get_all(kept - 1)).error(), Refusal::kCompacted);
  for (int round = 0; round < 3; ++round) {
    a.run(put("hot", ""));
    a.cut();
    a.pass(100ms);
  }
  EXPECT_LE(a.document().registers().size(), 4);
}

TEST_P(Compaction, HistoryIsHeldForAnAbsentPeerWhichLaterReturnsByState) {
  a.settings.retention = {.revisions = 5, .offline_peers = 60s};
  a.restart();
  a->replication().expect_peer(b->identity().member);
  a.run(txn({put("doomed", "0"), put("kept", "0")}));
  b.merge(a);
  a.run(erase("doomed"));
  for (int i = 0; i < 50; ++i) {
    a.run(put("hot", std::to_string(i)));
  }
  a.pass(59s);
  EXPECT_GT(retained(a), 50);
  a.pass(2s);
  EXPECT_LT(retained(a), 10);

  b.run(put("own", "1"));
  exchange(b, a);
  EXPECT_EQ(b->stats().counts.merged_states, 1);
  b.restart();
  EXPECT_EQ(b.contents(), (Contents{{"hot", "49"}, {"kept", "0"}, {"own", "1"}}));
  EXPECT_EQ(a.contents(), b.contents());
}

TEST(StateMerge, TellsWatchersWhatChanged) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  a.run(txn({put("doomed", "0"), put("kept", "0")}));
  b.merge(a);
  a.run(erase("doomed"));
  a.run(put("new", "1"));
  a.cut();
  const auto watch = b.watch({});
  b.merge(a);
  EXPECT_EQ(brief(drain(*watch)), "-doomed new=1");
}

TEST(AutoCompaction, KeepsAPeriod) {
  TestStore store(0, {.settings = {.retention = {.period = 10s}}});
  for (int second = 0; second < 30; ++second) {
    store.run(put("k", ""));
    store.pass(1s);
  }
  EXPECT_TRUE(store.attempt(get("k", 21)));
  EXPECT_FALSE(store.attempt(get("k", 19)));
}

TEST(Checkpoint, ANoteBesideARegisterThatIsNoKeyIsIgnored) {
  crdt::Document document;
  crdt::Transaction writes = document.begin();
  writes.put("", "v");
  writes.put("z", "v");
  must(writes.commit());
  document.compact();

  ByteWriter record;
  ByteWriter identity;
  Identity::found("t", {{{}, "a"}}, "a", ModelKind::kDismerge, 1).write(identity);
  write_entry(EntryKind::kIdentity, identity.view(), record);
  crdt::Saver saver(document, [](crdt::KeyId) { return "\1\2\2"; });
  while (const auto piece = saver.next(1000)) {
    write_entry(EntryKind::kPiece, *piece, record);
  }
  SimulatedDisk disk;
  const auto open = [&] {
    return must(persist::open_generations(disk.open(), persist::log_format(1, {})));
  };
  auto log = open();
  must(log->replay({}));
  must(log->append(record.view()));
  log.reset();
  log = open();
  const auto store = must(
      Store::open(*log, {}, {crdt::ActorId{1}, std::chrono::steady_clock::now, [] { return 1U; }}));
  EXPECT_EQ(store->key_count(), 0);
  EXPECT_EQ(StoreInternals::document(*store).get(""), "v");
}

TEST(CompactRevKey, IsEachNodesOwn) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  a.run(txn({put("compact_rev_key", "5"), put("compact_rev_key2", "x")}));
  b.merge(a);
  EXPECT_EQ(b.contents(), (Contents{{"compact_rev_key2", "x"}}));
  b.run(put("compact_rev_key", "9"));
  a.merge(b);
  EXPECT_EQ(kvs_of(a.run(get("compact_rev_key"))).at(0).version, 1);
  EXPECT_EQ(a.value("compact_rev_key"), "5");
  EXPECT_EQ(a->key_count(), 2);
  EXPECT_EQ(must(a->digest({}, 0)).hash, must(b->digest({}, 0)).hash);
}

}  // namespace
}  // namespace skerry::test
