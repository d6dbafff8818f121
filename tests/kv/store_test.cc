#include "tests/kv/test_store.h"

namespace skerry::test {
namespace {

using namespace kv;

std::vector<Response> steps_of(const Response& response) {
  return std::get<TxnResponse>(response.result).responses;
}

TEST(Store, CountsRevisionsAndVersionsAsEtcdDoes) {
  TestStore store;
  EXPECT_EQ(store.run(get("k")).revision, 1);
  EXPECT_EQ(store.run(put("k", "1")).revision, 2);
  EXPECT_EQ(store.run(erase("missing")).revision, 2);
  store.run(put("k", "1"));
  EXPECT_EQ(kvs_of(store.run(get("k"))), (std::vector<KeyValue>{{"k", "1", 2, 3, 2}}));
  store.run(erase("k"));
  store.run(put("k", "2"));
  EXPECT_EQ(kvs_of(store.run(get("k"))), (std::vector<KeyValue>{{"k", "2", 5, 5, 1}}));
  EXPECT_EQ(contents_of(store.run(get("k", 4))), Contents{});
  EXPECT_EQ(contents_of(store.run(get("k", 2))), (Contents{{"k", "1"}}));
  EXPECT_EQ(store.attempt(get("k", 6)).error(), Refusal::kFutureRevision);
}

TEST(Store, NobodySeesAWriteBeforeItIsDurable) {
  TestStore store;
  store.run(put("k", "old"));
  const auto watch = store.watch({});
  drain(*watch);
  const crdt::Heads heads = store.heads();

  const auto write = store.submit(txn({put("k", "new"), put("other", "1")}));
  const auto failed_compare = store.submit(
      {TxnRequest{{{KeyRange::only("other"), Field::kVersion}}, {put("other", "2")}, {}}});
  const auto ordered_read = store.submit(get("k"), Store::Order::kAfterWrites);
  EXPECT_FALSE(*write || *failed_compare || *ordered_read);
  EXPECT_EQ(contents_of(store.run(get_all())), (Contents{{"k", "old"}}));
  EXPECT_EQ(store->key_count(), 1);
  EXPECT_FALSE(watch->ready());
  EXPECT_EQ(store.heads(), heads);

  store.flush();
  EXPECT_TRUE(*write);
  EXPECT_FALSE(std::get<TxnResponse>(must(must(*failed_compare)).result).succeeded);
  EXPECT_EQ(contents_of(must(must(*ordered_read))), (Contents{{"k", "new"}}));
  EXPECT_EQ(drain(*watch).events.size(), 2);
  EXPECT_NE(store.heads(), heads);
}

TEST(Store, AWriteThatComesDuringAFlushWaitsForTheNext) {
  TestStore store;
  const auto first = store.submit(put("a", "1"));
  store->storage().begin_flush();
  const auto second = store.submit(put("b", "2"));
  store->storage().end_flush(true);
  EXPECT_TRUE(*first);
  EXPECT_FALSE(*second);
  EXPECT_EQ(contents_of(store.run(get_all())), (Contents{{"a", "1"}}));
}

TEST(Store, AfterAFailedSyncItRefusesWritesAndServesWhatWasDurable) {
  TestStore store;
  store.run(put("k", "durable"));
  store.disk().fail_after(1);
  EXPECT_EQ(store.attempt(put("k", "in doubt")).error(), Refusal::kDiskFailed);
  store.disk().mend();
  EXPECT_EQ(store.attempt(put("j", "later")).error(), Refusal::kDiskFailed);
  EXPECT_EQ(StoreInternals::replica(*store.operator->()).room_to_merge().bytes, 0);
  EXPECT_EQ(contents_of(store.run(get_all())), (Contents{{"k", "durable"}}));
}

TEST(Store, RefusesWritesWhileTheDiskIsFarBehind) {
  TestStore store;
  TestStore::Later<kv::Response> last;
  for (int i = 0; i < 100; ++i) {
    last = store.submit(put("k", std::string(1 << 20, 'x')));
  }
  EXPECT_EQ(must(*last).error(), Refusal::kBusy);
  EXPECT_FALSE(store->replication().can_merge());
  store.flush();
  EXPECT_TRUE(store.attempt(put("k", "v")));
}

TEST(Store, ALimitedRangeCountsEveryKeyEvenInThePast) {
  TestStore store;
  for (const char* key : {"/a", "/b", "/c", "0"}) {
    store.run(put(key, "v"));
  }
  store.run(erase("/c"));
  store.run(put("/d", "v"));
  store.run(put("/e", "v"));
  for (const auto& [revision, count] : {std::pair(5, 3), {6, 2}, {0, 4}}) {
    const auto range = std::get<RangeResponse>(
        store.run({RangeRequest{KeyRange::prefixed("/"), 1, revision}}).result);
    EXPECT_EQ(range.kvs.size(), 1);
    EXPECT_TRUE(range.more);
    EXPECT_EQ(range.count, count);
  }
}

TEST(Store, SortsTheWholeRangeBeforeItLimits) {
  TestStore store;
  for (int key = 999; key >= 100; --key) {
    store.run(put(std::to_string(key), "v"));
  }
  EXPECT_EQ(contents_of(store.run({RangeRequest{.limit = 2, .sort_by = Field::kCreateRevision}})),
            (Contents{{"998", "v"}, {"999", "v"}}));
}

TEST(Store, StepsOfATransactionSeeEarlierStepsButComparesDoNot) {
  TestStore store;
  const Request nested{TxnRequest{{{KeyRange::only("k"), Field::kVersion}}, {get("k")}, {}}};
  const std::vector<Response> steps = steps_of(store.run(txn({put("k", "1"), get("k"), nested})));
  EXPECT_EQ(kvs_of(steps[1]), (std::vector<KeyValue>{{"k", "1", 2, 2, 1}}));
  EXPECT_TRUE(std::get<TxnResponse>(steps[2].result).succeeded);
}

TEST(Store, ARefusedTransactionWritesNothing) {
  TestStore store;
  store.run(put("k", "1"));
  store.run(put("k", "2"));
  must(store.compact(3));
  const crdt::Heads heads = store.document().heads();
  EXPECT_EQ(store.attempt(txn({put("j", "1"), get("k", 2)})).error(), Refusal::kCompacted);
  EXPECT_EQ(store.document().heads(), heads);
  EXPECT_EQ(contents_of(store.run(get("j"))), Contents{});
}

TEST(Store, RefusesATransactionThatCouldWriteAKeyTwice) {
  TestStore store;
  const Request from_a{DeleteRequest{{"a", std::nullopt}}};
  for (const Request& request : {txn({put("k", "1"), put("k", "2")}), txn({from_a, put("b", "1")}),
                                 txn({txn({put("k", "1")}), txn({erase("k")})})}) {
    EXPECT_EQ(store.attempt(request).error(), Refusal::kDuplicateKey);
  }
  EXPECT_TRUE(store.attempt(txn({{TxnRequest{{}, {put("k", "1")}, {put("k", "2")}}}})));
  EXPECT_TRUE(store.attempt(txn({from_a, from_a, put("A", "1")})));
}

TEST(Store, RefusesWhatIsPastItsLimits) {
  TestStore store;
  EXPECT_EQ(store.attempt(put("", "v")).error(), Refusal::kEmptyKey);
  EXPECT_TRUE(store.attempt(put("k", std::string((1536 << 10) - 1, 'x'))));
  EXPECT_EQ(store.attempt(put("k", std::string(1536 << 10, 'x'))).error(), Refusal::kTooLarge);
  EXPECT_TRUE(store.attempt(txn(std::vector(128, get("j")))));
  EXPECT_EQ(store.attempt(txn(std::vector(129, get("j")))).error(), Refusal::kTooManyOps);
  Request deep = get("j");
  for (std::size_t depth = 0; depth < kMaxTxnDepth; ++depth) {
    deep = txn({deep});
  }
  EXPECT_TRUE(store.attempt(deep));
  EXPECT_EQ(store.attempt(txn({deep})).error(), Refusal::kTooManyOps);
}

TEST(Store, DeletesMoreKeysThanOneChangeHoldsByRangeAndByLease) {
  for (const ModelKind model : {ModelKind::kDismerge, ModelKind::kMergeable}) {
    TestStore store(0, {1, model});
    const auto fill = [&] {
      for (int i = 0; i < 70; ++i) {
        store.run({PutRequest{std::to_string(i) + std::string(1 << 20, 'k'), "", 7}});
      }
    };
    must(store.ask<Lease>(store->leases(), &Leases::grant, 7, 2));
    fill();
    EXPECT_EQ(store.attempt(txn({{DeleteRequest{}}})).error(), Refusal::kTooLarge);
    EXPECT_EQ(std::get<DeleteResponse>(store.run({DeleteRequest{}}).result).deleted, 70);
    EXPECT_EQ(store->key_count(), 0);
    fill();
    store.pass(Duration(3000));
    EXPECT_EQ(store->key_count(), 0);
  }
}

TEST(Store, CompactionOutlastsARestartAndBringsNothingBack) {
  TestStore store;
  store.run(put("k", "1"));
  store.run(put("k", "2"));
  store.run(erase("k"));
  EXPECT_EQ(store.compact(5).error(), Refusal::kFutureRevision);
  must(store.compact(4));
  store.restart();
  EXPECT_EQ(store.compact(4).error(), Refusal::kCompacted);
  EXPECT_EQ(store.attempt(get("k", 3)).error(), Refusal::kCompacted);
  EXPECT_EQ(contents_of(store.run(get("k", 4))), Contents{});
  EXPECT_EQ(contents_of(store.run(get("k"))), Contents{});
}

TEST(Store, RefusesAnotherNodesRevisionAsCompacted) {
  std::array<TestStore, 3> stores{TestStore(0, 2), TestStore(1, 2), TestStore()};
  for (TestStore& writer : stores) {
    const Revision revision = writer.run(put("k", "v")).revision;
    EXPECT_LT(revision, kRevisionCeiling);
    EXPECT_EQ(writer.attempt(get("k", revision + 1)).error(), Refusal::kFutureRevision);
    for (TestStore& reader : stores) {
      if (&reader != &writer && revision > 2) {
        EXPECT_EQ(reader.attempt(get("k", revision)).error(), Refusal::kCompacted);
        EXPECT_EQ(reader.compact(revision).error(), Refusal::kCompacted);
        EXPECT_NE(drain(*reader.watch({.start = revision})).compacted, 0);
      }
    }
  }
  EXPECT_EQ(stores[0].attempt(get("k", 2)).error(), Refusal::kCompacted);
}

}  // namespace
}  // namespace skerry::test
