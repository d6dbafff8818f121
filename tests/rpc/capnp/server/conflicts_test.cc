// Conflicts over the wire. tests/kv has their rules.

#include <gtest/gtest.h>

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

class WireConflicts : public testing::TestWithParam<const char*> {
 protected:
  WireConflicts() {
    cluster.start_all({GetParam(), "--value-type=j=json"});
    EXPECT_TRUE(cluster.converges());
  }

  // Each node runs its request before it hears of the other's.
  void collide(const kv::Request& left, const kv::Request& right) {
    EXPECT_TRUE(cluster.converges());
    cluster.cut_off(1);
    of_left = must(cluster[0].client().call(left)).header.heads.at(0).hash;
    const crdt::Hash of_right = must(cluster[1].client().call(right)).header.heads.at(0).hash;
    rivals = {std::min(of_left, of_right), std::max(of_left, of_right)};
    cluster.heal();
    EXPECT_TRUE(cluster.converges());
  }

  Cluster cluster{2};
  crdt::Hash of_left;
  kv::Hashes rivals;
};

INSTANTIATE_TEST_SUITE_P(BothModels, WireConflicts,
                         testing::Values("--model=dismerge", "--model=mergeable"));

TEST_P(WireConflicts, ShowInAReplyOfAnySizeButNotInThePast) {
  Client client = cluster[0].client();
  for (const char* key : {"a", "b", "c", "d", "e", "f", "m", "n", "o", "p", "y", "z"}) {
    must(client.put(key, std::string(1'000'000, 'x')));
  }
  must(client.put("j", R"({"x":0})"));
  const auto edits = [](const std::string& side) {
    return txn({put("A", side), put("j", R"({"x":)" + side + "}"), put("zz", side)});
  };
  collide(edits("1"), edits("2"));

  EXPECT_EQ(must(must(client.get("j"))).conflicts, rivals);
  const Client::Answer all = must(client.call(get_all()));
  const kv::Response descending =
      must(client.call({kv::RangeRequest{.descending = true}})).response;
  for (const std::vector<kv::KeyValue>& kvs : {kvs_of(all.response), kvs_of(descending)}) {
    ASSERT_EQ(kvs.size(), 15);
    for (const kv::KeyValue& kv : kvs) {
      EXPECT_EQ(kv.conflicts, kv.value.size() < 10 ? rivals : kv::Hashes()) << kv.key;
    }
  }
  EXPECT_EQ(kvs_of(call(cluster[0], get("A", all.header.revision))).at(0).conflicts, kv::Hashes());
}

TEST_P(WireConflicts, AreHeardOfComparedAndResolved) {
  Client client = cluster[1].client();
  const kv::Revision start = must(client.put("before", "")).revision;
  collide(put("k", "left"), put("k", "right"));
  kv::KeyValue seen;
  must(client.watch({.start = start, .with_hashes = true, .with_conflicts = true},
                    [&](const Client::Events& batch) {
                      seen = batch.events.back().kv;
                      return !batch.events.back().is_conflict;
                    }));
  EXPECT_EQ(seen, must(must(client.get("k"))));
  EXPECT_EQ(seen.conflicts, rivals);

  const auto has_only = [&](const kv::Hashes& conflicts) {
    const kv::Compare compare{
        .range = kv::KeyRange::only("k"), .field = kv::Field::kConflicts, .conflicts = conflicts};
    return std::get<kv::TxnResponse>(call(cluster[1], {kv::TxnRequest{{compare}, {}, {}}}).result)
        .succeeded;
  };
  EXPECT_TRUE(has_only(rivals));
  EXPECT_FALSE(has_only({seen.mod_hash}));

  const Client::Failure stale =
      client.resolve_conflict({"k", of_left, kv::KeyValue{.mod_hash = seen.mod_hash}}).error();
  EXPECT_EQ(stale.code, Client::Failure::kChanged);
  EXPECT_EQ(stale.effect, kv::WriteEffect::kNotMade);
  must(client.resolve_conflict({"k", of_left, seen}, 2));
  const kv::KeyValue kept = must(must(cluster[0].client().get("k")));
  EXPECT_EQ(kept.value, "left");
  EXPECT_EQ(kept.conflicts, kv::Hashes());
  EXPECT_EQ(client.resolve_conflict({"k"}).error().code, Client::Failure::kNotFound);

  collide(put("k", "left"), put("k", "right"));
  must(client.resolve_conflict({"k", ""}));
  EXPECT_EQ(must(must(client.get("k"))).value, "");
  collide(put("k", "left"), put("k", "right"));
  must(client.resolve_conflict({"k", kv::Resolution::Deleted()}));
  EXPECT_FALSE(must(client.get("k")));
}

}  // namespace
}  // namespace skerry::test
