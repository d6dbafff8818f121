#include <gtest/gtest.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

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
  EXPECT_LE(a.document().registers().size(), 4 + 3) << "with the format, and two authors";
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

TEST_P(Compaction, ADeleteOfMuchIsFreedByACompactionAtItsOwnRevision) {
  for (int i = 0; i < 100; ++i) {
    a.run(put("k" + std::to_string(i), std::string(10'000, 'v')));
  }
  const Revision deleted = a.run({DeleteRequest{{"k", std::nullopt}}}).revision;
  must(a.compact(deleted));
  a.pass(500ms);
  EXPECT_LT(a->stats().weight, 20'000);

  for (int life = 0; life < 2; ++life) {
    EXPECT_TRUE(a.attempt(get_all(deleted)));
    EXPECT_EQ(drain(*a.watch({.start = deleted})).compacted, deleted + 1);
    EXPECT_EQ(drain(*a.watch({.start = deleted + 1})).compacted, 0);
    a.checkpoint();
    a.restart();
  }
}

TEST_P(Compaction, AWatchStillStartsAtTheCompactedRevisionIfThatIsAPut) {
  const Revision revision = a.run(put("k", std::string(100'000, 'v'))).revision;
  a.cut();
  EXPECT_EQ(drain(*a.watch({.start = revision})).events.size(), 1);
}

TEST_P(Compaction, ChangesThatMakeNoRevisionAreFreedToo) {
  for (const Retention retention :
       {Retention{.revisions = 5}, Retention{.period = 1s}, Retention()}) {
    TestStore store(0, {1, GetParam(), {.retention = retention}});
    for (int i = 0; i < 300; ++i) {
      const Lease lease = must(store.ask<Lease>(store->leases(), &Leases::grant, 0, 60));
      must(store.ask(store->leases(), &Leases::revoke, lease.id));
    }
    if (retention.revisions == 0 && retention.period == 0s) {
      must(store.compact(store->header().revision));
    }
    store.pass(2s);
    EXPECT_LE(retained(store), 64);
  }
}

TEST_P(Compaction, AnAbsenceCountsOnAcrossRestarts) {
  a.settings.retention = {.revisions = 5, .offline_peers = 60s};
  for (int i = 0; i < 50; ++i) {
    a.run(put("hot", std::to_string(i)));
  }
  for (int life = 0; life < 4; ++life) {
    EXPECT_GE(retained(a), 50);
    a.restart();
    a->replication().expect_peer(b->identity().member, false);
    a.pass(18s);
  }
  EXPECT_LT(retained(a), 10);
}

TEST_P(Compaction, APeerThatIsLinkedAndTakesNothingIsWaitedForNoLongerThanAnAbsentOne) {
  a.settings.retention = {.revisions = 5, .offline_peers = 60s};
  a.restart();
  const PeerSession link(a->replication(), {{b->identity().member, b.document().actor()}});
  for (int i = 0; i < 50; ++i) {
    a.run(put("hot", std::to_string(i)));
  }
  a.pass(59s);
  EXPECT_GE(retained(a), 50);
  a.pass(2s);
  EXPECT_LT(retained(a), 10);
}

TEST_P(Compaction, UnderPressureHistoryHeldForPeersAndBackupsGoes) {
  a.settings.retention = {.revisions = 1};
  a.restart();
  a->replication().expect_peer(b->identity().member);
  a.run(put("hot", ""));
  const auto backup = must(a.ask<std::shared_ptr<Backup>>(*a.operator->(), &Store::backup));
  for (int i = 0; i < 100; ++i) {
    a.run(put("hot", std::string(10'000, 'v')));
  }
  const DiskFacts disk{.usage = {.log_bytes = 1'000'000}};
  a->storage().plan({}, disk);
  a.pass(200ms);
  EXPECT_GE(retained(a), 100);

  a->storage().plan({.quota_bytes = 1'200'000}, disk);
  a.pass(200ms);
  EXPECT_GT(retained(a), 20);
  EXPECT_LT(retained(a), 50);
  EXPECT_TRUE(fails_with(backup->next(), "read too slowly"));
}

TEST_P(Compaction, ADeleteOfManyKeysIsOneRevisionUnlessMemoryIsShort) {
  for (const std::uint64_t memory : {UINT64_MAX, std::uint64_t{1}}) {
    a->storage().plan({}, {});
    for (int i = 0; i < 3000; ++i) {
      a.submit(put("k" + std::to_string(i), ""));
    }
    a.flush();
    a->storage().plan({.memory_bytes = memory}, {});
    const Revision before = a->header().revision;
    EXPECT_EQ(a.run({DeleteRequest{{"k", std::nullopt}}}).revision - before, memory == 1 ? 2 : 1);
    EXPECT_EQ(a->key_count(), 0);
  }
}

TEST(Backup, ComesInSlicesThatAnyClientTakes) {
  TestStore store(0, {.settings = {.limits = {.max_request_bytes = 15 << 20}}});
  store.run(put("k", Random(1).bytes(5 << 20)));
  const auto backup = must(store.ask<std::shared_ptr<Backup>>(*store.operator->(), &Store::backup));
  std::string file;
  for (std::string slice; !(slice = must(backup->next())).empty(); file += slice) {
    EXPECT_LE(slice.size(), 1 << 20);
  }
  EXPECT_GT(file.size(), 5 << 20);
  must(Backup::read(file, [](std::string_view) { return Status(); }));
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
  const auto digest_of = [](TestStore& store) {
    return must(store.ask<Store::Digest>(*store.operator->(), &Store::digest, 0)).hash;
  };
  EXPECT_EQ(digest_of(a), digest_of(b));
}

TEST(CompactRevKey, IsThereForAnApiserverThatKnewItOnAnEarlierNode) {
  const auto compaction = [](std::int64_t version) {
    const Compare known{KeyRange::only("compact_rev_key"), Field::kVersion,
                        Compare::Relation::kEqual, version, ""};
    return Request{TxnRequest{{known}, {put("compact_rev_key", "77")}, {get("compact_rev_key")}}};
  };
  for (const std::int64_t version : {1, 5}) {
    TestStore store;
    const auto failed = std::get<TxnResponse>(store.run(compaction(version)).result);
    ASSERT_FALSE(failed.succeeded);
    const KeyValue found = kvs_of(failed.responses.at(0)).at(0);
    EXPECT_EQ(found.value, "0");
    EXPECT_TRUE(std::get<TxnResponse>(store.run(compaction(found.version)).result).succeeded);
  }
}

}  // namespace
}  // namespace skerry::test
