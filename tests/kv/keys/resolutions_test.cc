#include <gtest/gtest.h>

#include <string>

#include "tests/kv/revisions/rival_sites.h"

namespace skerry::test {
namespace {

using namespace kv;

class Resolve : public RivalSites {
 protected:
  // The value that both sites then have, with no conflict left.
  std::string resolved(const Resolution& resolution) {
    must(resolve_conflict(a, resolution));
    EXPECT_EQ(conflicts_at(a), "");
    exchange(a, b);
    EXPECT_EQ(conflicts(), "");
    EXPECT_EQ(a.contents(), b.contents());
    return b.value(resolution.key);
  }

  void collide_in_k() { collide(put("k", "left"), put("k", "right")); }
  void collide_in_j(const std::string& base, const std::string& left, const std::string& right) {
    write(a, {"", base});
    collide(put("j", left), right.empty() ? erase("j") : put("j", right));
  }
};

INSTANTIATE_TEST_SUITE_P(BothModels, Resolve, both_models());

TEST_P(Resolve, KeepsTheWinnerAValueADeleteOrTheSideOfAChange) {
  collide_in_k();
  EXPECT_EQ(resolved({"k"}), "right");
  collide_in_k();
  EXPECT_EQ(resolved({"k", "both"}), "both");
  collide_in_k();
  EXPECT_EQ(resolved({"k", loser}), "left");
  collide_in_k();
  EXPECT_EQ(resolved({"k", winner}), "right");
  collide_in_k();
  EXPECT_EQ(resolved({"k", Resolution::Deleted()}), "(absent)");
}

TEST_P(Resolve, KeepsTheLease) {
  const LeaseId lease = grant(a);
  collide(put("k", "left"), {PutRequest{"k", "right", lease}});
  EXPECT_EQ(resolved({"k", loser}), "left");
  EXPECT_EQ(must(look_up(b, "k")).lease, lease);

  a.run({PutRequest{"j", R"({"x":0})", lease}});
  collide({PutRequest{"j", R"({"x":1})", lease}}, {PutRequest{"j", R"({"x":2})", lease}});
  EXPECT_EQ(resolved({"j", loser}), R"({"x":1})");
  must(a.ask(a->leases(), &Leases::revoke, lease));
  EXPECT_EQ(a.contents(), Contents());
}

TEST_P(Resolve, IsRefusedWithoutAConflictOrForAChangeThatIsNotInIt) {
  a.run(put("alone", ""));
  collide_in_k();
  const crdt::Heads before = a.heads();
  EXPECT_EQ(resolve_conflict(a, {"alone"}).error().classify(), Refusal::Class::kNotFound);
  EXPECT_EQ(resolve_conflict(a, {"absent"}).error(), Refusal::kNoConflict);
  EXPECT_EQ(resolve_conflict(a, {""}).error(), Refusal::kEmptyKey);
  EXPECT_EQ(resolve_conflict(a, {"k", crdt::Hash::of("another")}).error(), Refusal::kUnknownChange);
  EXPECT_EQ(a.heads(), before);
}

TEST_P(Resolve, IsRefusedIfTheKeyIsNotAsItWasSeen) {
  write_apart(put("k", "left"), put("k", "right"));
  const KeyValue without_rival = must(look_up(b, "k"));
  exchange(a, b);
  const KeyValue seen = must(look_up(b, "k"));
  EXPECT_EQ(resolve_conflict(b, {.key = "k", .seen = without_rival}).error().classify(),
            Refusal::Class::kChanged);
  EXPECT_EQ(resolved({.key = "k", .seen = seen}), "right")
      << "what one site saw is good at another";
  EXPECT_EQ(resolve_conflict(b, {.key = "k", .seen = seen}).error(), Refusal::kKeyChanged);
}

TEST_P(Resolve, OfATypedValueKeepsTheEditsThatMerged) {
  const auto collide_in_x = [&] {
    collide_in_j(R"({"l":0,"r":0,"x":0})", R"({"l":1,"r":0,"x":1})", R"({"l":0,"r":2,"x":2})");
  };
  collide_in_x();
  EXPECT_EQ(resolved({"j"}), R"({"l":1,"r":2,"x":2})");
  collide_in_x();
  EXPECT_EQ(resolved({"j", loser}), R"({"l":1,"r":2,"x":1})");
  collide_in_x();
  EXPECT_EQ(resolved({"j", R"({"l":5,"x":2})"}), R"({"l":5,"x":2})");
  collide_in_x();
  EXPECT_EQ(resolve_conflict(a, {"j", "not json"}).error(), Refusal::kInvalidValue);
  EXPECT_EQ(conflicts(), "*/x=2 /x=1");
  EXPECT_EQ(resolved({"j", Resolution::Deleted()}), "(absent)");
}

TEST_P(Resolve, OfAnEditAndADeleteKeepsEither) {
  collide_in_j(R"({"x":0})", R"({"x":1})", "");
  EXPECT_FALSE(has_none_unseen(a, "j"));
  EXPECT_EQ(resolved({"j"}), "(absent)");
  collide_in_j(R"({"x":0})", R"({"x":1})", "");
  EXPECT_EQ(resolved({"j", loser}), R"({"x":1})");

  collide_in_j(R"({"x":0,"y":0})", R"({"y":0})", R"({"x":1,"y":0})");
  EXPECT_EQ(resolved({"j", loser}), R"({"y":0})");
  collide_in_j(R"({"x":0,"y":0})", R"({"y":0})", R"({"x":1,"y":0})");
  EXPECT_EQ(resolved({"j"}), R"({"x":1,"y":0})");
}

TEST_P(Resolve, AsksForTheWholeValueIfAnEditHasLostItsPlace) {
  collide_in_j(R"({"o":{"x":0}})", R"({"o":{"x":1}})", "{}");
  EXPECT_TRUE(fails_with(resolve_conflict(a, {"j", loser}), "give the whole value"));
  EXPECT_EQ(resolved({"j"}), "{}");
}

TEST_P(Resolve, OfTwoKubernetesObjectsOfOneNameLeavesNoPartOfTheOther) {
  for (TestStore* store : {&a, &b}) {
    store->settings = typed({{"j", "kubernetes"}}).settings;
    store->restart();
  }
  const auto pod = [](const std::string& uid) {
    return R"({"apiVersion":"v1","kind":"Pod","metadata":{"uid":")" + uid + R"("},"spec":{}})";
  };
  collide_in_j(pod("old"), pod("left"), pod("right"));
  EXPECT_EQ(resolved({"j"}), pod("right"));
}

TEST_P(Resolve, KnowsAReadWithoutHashesByItsRevision) {
  collide_in_k();
  KeyValue seen = must(look_up(a, "k"));
  seen.mod_hash = {};
  KeyValue older = seen;
  --older.mod_revision;
  EXPECT_EQ(resolve_conflict(a, {.key = "k", .seen = older}).error(), Refusal::kKeyChanged);
  EXPECT_EQ(resolved({.key = "k", .seen = seen}), "right");
}

TEST_P(Resolve, AlikeAtTwoSitesAtOnceLeavesNoConflict) {
  for (const Resolution& resolution : {Resolution{"k"}, Resolution{"k", Resolution::Deleted()}}) {
    collide_in_k();
    must(resolve_conflict(a, resolution));
    must(resolve_conflict(b, resolution));
    exchange(a, b);
    EXPECT_EQ(conflicts(), "");
  }
}

TEST_P(Resolve, IsNeededForEqualValuesOnlyAfterACompareOrWithAnotherLease) {
  collide(put("k", "5"), put("k", "5"));
  EXPECT_EQ(must(look_up(a, "k")).conflicts, Hashes());
  const Compare is_5{.range = KeyRange::only("k"), .field = Field::kValue, .value = "5"};
  const Request swap{TxnRequest{{is_5}, {put("k", "6")}, {}}};
  collide(swap, swap);
  EXPECT_EQ(must(look_up(a, "k")).conflicts, rivals());
  collide({PutRequest{"k", "7", grant(a)}}, put("k", "7"));
  EXPECT_EQ(must(look_up(a, "k")).conflicts, rivals());
}

TEST_P(Resolve, AtTwoSitesAtOnceIsAConflictLikeAnyOther) {
  collide_in_k();
  must(resolve_conflict(a, {"k", loser}));
  must(resolve_conflict(b, {"k", winner}));
  exchange(a, b);
  EXPECT_EQ(must(look_up(a, "k")).conflicts.size(), 2);
  EXPECT_EQ(resolved({"k", "agreed"}), "agreed");
}

}  // namespace
}  // namespace skerry::test
