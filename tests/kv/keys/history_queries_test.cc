#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>

#include "tests/kv/test_store.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class Causal : public testing::Test {
 protected:
  Causal() {
    a.run(put("k", "0"));
    base = a.heads();
    b.merge(a);
    a.run(txn({put("k", "left"), put("j", R"({"x":1})")}));
    left = a.heads();
    b.run(txn({put("k", "right"), put("j", R"({"x":2,"y":0})")}));
    right = b.heads();
    exchange(a, b);
  }

  static std::string brief_writes(const Page<Write>& page) {
    std::string text;
    for (const Write& write : page.items) {
      text += (write.wins ? " *" : " ") + write.key + write.path + "=" + write.value.value_or("-");
    }
    return text;
  }

  StoreShape shape = typed({{"j", "json"}});
  TestStore a{0, shape};
  TestStore b{1, shape};
  crdt::Heads base;
  crdt::Heads left;
  crdt::Heads right;
};

TEST_F(Causal, AReadAtHeadsIsTheSameOnEveryNode) {
  for (TestStore* store : {&a, &b}) {
    EXPECT_EQ(contents_of(store->run({RangeRequest{.at = base}})), (Contents{{"k", "0"}}));
    EXPECT_EQ(contents_of(store->run({RangeRequest{.at = left}})),
              (Contents{{"j", R"({"x":1})"}, {"k", "left"}}));
  }
  a.run(put("k", "later"));
  EXPECT_EQ(b.attempt({RangeRequest{.at = a.heads()}}).error(), Refusal::kUnknownChange);
  a.cut();
  EXPECT_EQ(a.attempt({RangeRequest{.at = left}}).error(), Refusal::kCompacted);
}

TEST_F(Causal, HashesNameWhatCreatedAndLastPutAKeyAndOutliveTheCut) {
  const auto read = [](TestStore& store) {
    return kvs_of(store.run({RangeRequest{.range = KeyRange::only("k"), .with_hashes = true}}))
        .at(0);
  };
  const KeyValue kv = read(a);
  EXPECT_EQ(kv.create_hash, base[0].hash);
  EXPECT_EQ(kv.mod_hash, right[0].hash);
  a.run(put("other", ""));
  a.cut();
  a.checkpoint();
  a.restart();
  EXPECT_EQ(read(a), kv);

  const Compare unchanged{KeyRange::only("k"), Field::kModHash, Compare::Relation::kEqual, 0,
                          std::string(kv.mod_hash.view())};
  const auto swap = [&] {
    return std::get<TxnResponse>(b.run({TxnRequest{{unchanged}, {put("k", "new")}, {}}}).result)
        .succeeded;
  };
  EXPECT_TRUE(swap());
  EXPECT_FALSE(swap());
}

TEST_F(Causal, ConflictsHistoryDiffAndOneChange) {
  HistoryQueries& asked = a->history_queries();
  EXPECT_EQ(
      brief_writes(must(a.ask<Page<Write>>(asked, &HistoryQueries::conflicts, KeyRange(), 0U))),
      " *j/x=2 j/x=1 *k=right k=left");
  a.run(erase("k"));
  a.run(put("j", R"({"x":3,"y":0})"));
  EXPECT_EQ(
      brief_writes(must(a.ask<Page<Write>>(asked, &HistoryQueries::conflicts, KeyRange(), 0U))),
      "");
  EXPECT_EQ(brief_writes(must(a.ask<Page<Write>>(asked, &HistoryQueries::writes_of, "k", 0U))),
            " k=- k=right k=left k=0");
  EXPECT_EQ(brief_writes(must(a.ask<Page<Write>>(asked, &HistoryQueries::writes_of, "j", 2U))),
            R"( *j={"x":3,"y":0} j={"x":2,"y":0})");

  const auto differences = must(a.ask<Page<Difference>>(asked, &HistoryQueries::diff, left, right,
                                                        KeyRange::only("k"), 0U))
                               .items;
  ASSERT_EQ(differences.size(), 1);
  EXPECT_EQ(differences[0].before, "left");
  EXPECT_EQ(differences[0].after, "right");
  const Change change = must(
      a.ask<HistoryQueries::Shown>(asked, &HistoryQueries::show,
                                   must(a.ask<crdt::ChangeId>(asked, &HistoryQueries::resolve,
                                                              right[0].hash.hex().substr(0, 7)))));
  EXPECT_EQ(change.parents, base);
  EXPECT_EQ(change.ops.at(0).value, "right");
}

void follow(Watch& watch, Contents& known) {
  for (const WatchEvent& event : drain(watch).events) {
    known.erase(event.kv.key);
    if (!event.is_delete) {
      known[event.kv.key] = event.kv.value;
    }
  }
}

// A client follows one node after another, resuming each time from the heads that it last had.
TEST(WatchFromHeads, MissesNothingWhereverItResumes) {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    Random random(seed);
    std::deque<TestStore> stores;
    for (std::size_t i = 0; i < 3; ++i) {
      stores.emplace_back(i, typed({{"3", "counter"}}));
    }
    Contents known;
    crdt::Heads heads{crdt::first_change()};
    for (int step = 0; step < 80; ++step) {
      TestStore& store = random.pick(stores);
      const std::string key = std::to_string(random.below(4));
      if (random.percent(60)) {
        store.run(random.percent(70) ? put(key, std::to_string(step)) : erase(key));
      } else if (TestStore& other = random.pick(stores); &other != &store) {
        store.merge(other);
      }
      if (random.percent(30) && store.document().graph().contains(heads)) {
        const auto watch = store.watch({.from = heads});
        follow(*watch, known);
        heads = watch->heads();
        ASSERT_EQ(known, store.contents()) << "seed " << seed << ", step " << step;
      }
    }
  }
}

}  // namespace
}  // namespace skerry::test
