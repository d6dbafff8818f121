#include <cstdint>
#include <string>

#include "tests/kv/typed/typed_sites.h"

namespace skerry::test {
namespace {

using namespace kv;

class Revert : public TypedSites {
 protected:
  static crdt::ChangeId made(TestStore& store, const Request& request) {
    store.run(request);
    return store.heads().front();
  }
  static Outcome<std::uint64_t> revert(TestStore& store, const crdt::ChangeId& id,
                                       bool force = false) {
    return store.ask<std::uint64_t>(store->reverts(), &Reverts::revert, id, force);
  }
  // Reverts the second of three puts of j.
  std::string undone(const std::string& before, const std::string& after, const std::string& now) {
    write(a, {"", before});
    const crdt::ChangeId edit = made(a, put("j", after));
    write(a, {now});
    return revert(a, edit) ? a.value("j") : "refused";
  }
};
INSTANTIATE_TEST_SUITE_P(BothModels, Revert, both_models());

TEST_P(Revert, BringsBackADeletedPrefixOnAnyNodeAndCanItselfBeReverted) {
  const LeaseId lease = grant(a);
  for (int i = 0; i < 300; ++i) {
    a.submit(put("k" + std::to_string(i), std::to_string(i)));
  }
  a.run(txn({put("j", "[1]"), put("c", "7"), {PutRequest{"g", "read", lease}}}));
  const Contents all = a.contents();
  const crdt::ChangeId wipe = made(a, {DeleteRequest{KeyRange::prefixed("")}});
  b.merge(a);
  EXPECT_EQ(must(revert(b, wipe)), 303);
  EXPECT_EQ(b.contents(), all);
  EXPECT_EQ(kvs_of(b.run(get("g"))).at(0).lease, lease);
  EXPECT_EQ(must(revert(b, b.heads().front())), 303);
  EXPECT_EQ(b.contents(), Contents());
}

TEST_P(Revert, WritesNothingIfAKeyHasBeenWrittenSinceUnlessForced) {
  a.run(txn({put("x", "0"), put("y", "0")}));
  const crdt::ChangeId both = made(a, txn({put("x", "1"), put("y", "1"), put("z", "1")}));
  a.run(put("y", "2"));
  EXPECT_TRUE(fails_with(revert(a, both), "\"y\" has been written since"));
  EXPECT_EQ(a.value("x"), "1");
  EXPECT_EQ(must(revert(a, both, true)), 3);
  EXPECT_EQ(a.contents(), (Contents{{"x", "0"}, {"y", "0"}}));
  EXPECT_EQ(must(revert(a, both)), 0);
  a.run(put("x", "3"));
  a.cut();
  EXPECT_EQ(revert(a, both).error(), Refusal::kCompacted);
  EXPECT_EQ(revert(b, both).error(), Refusal::kUnknownChange);
}

TEST_P(Revert, MakesNoLeasedKeyPermanentUnlessForced) {
  const LeaseId lease = grant(a);
  a.run({PutRequest{"k", "v", lease}});
  must(a.ask(a->leases(), &Leases::revoke, lease));
  EXPECT_TRUE(fails_with(revert(a, a.heads().front()), "has ended"));
  EXPECT_EQ(must(revert(a, a.heads().front(), true)), 1);
  EXPECT_EQ(kvs_of(a.run(get("k"))).at(0).lease, 0);
}

TEST_P(Revert, OfATypedValueUndoesThatEditAlone) {
  EXPECT_EQ(undone(R"({"a":1,"b":1,"c":1})", R"({"a":2,"b":1,"d":1})", R"({"a":2,"b":2,"d":1})"),
            R"({"a":1,"b":2,"c":1})");
  EXPECT_EQ(undone("[1,2,3,4]", "[1,3,4,5]", "[0,1,3,4,5]"), "[0,1,2,3,4]");
  EXPECT_EQ(undone("[1,2,3]", "[2,3,1]", "[2,3,1,4]"), "[1,2,3,4]");
  EXPECT_EQ(undone("[1,2,3]", "[1,3]", "[1,2,3,4]"), "[1,2,3,4]");
  EXPECT_EQ(undone(R"([{"name":"a","v":1}])", R"([{"name":"a","v":2}])",
                   R"([0,{"name":"a","v":2,"w":1}])"),
            R"([0,{"name":"a","v":1,"w":1}])");
  EXPECT_EQ(undone(R"({"a":1})", R"({"a":2})", R"({"a":3})"), "refused");
  write(a, {R"({"admin":true,"u":"ann"})"});
  const crdt::ChangeId demotion = made(a, put("j", R"({"u":"ann"})"));
  write(a, {"", R"({"u":"bob"})"});
  EXPECT_TRUE(fails_with(revert(a, demotion), "written since"));

  add(a, "c", 10);
  const crdt::ChangeId five = made(a, {IncrementRequest{"c", 5}});
  add(a, "c", 100);
  must(revert(a, five));
  EXPECT_EQ(a.value("c"), "110");
}

}  // namespace
}  // namespace skerry::test
