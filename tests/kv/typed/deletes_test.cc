// What a delete does to a concurrent write of a typed value, a counter and a grant.

#include <array>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <set>
#include <string>
#include <tuple>

#include "tests/kv/typed/typed_sites.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class Deletes : public TypedSites {};
INSTANTIATE_TEST_SUITE_P(BothModels, Deletes, both_models());

TEST_P(Deletes, WhatIsDeletedOrRecreatedGetsNoFragmentOfTheOld) {
  EXPECT_EQ(merged(R"({"a":1,"b":1})", "", R"({"a":2,"b":1})"), "(absent)");
  a.pass(Duration(100));
  EXPECT_EQ(conflicts(), R"(*=(deleted) ={"a":2,"b":1})");
  EXPECT_EQ(a.document().count(KeyRange::prefixed("p")), 0);

  EXPECT_EQ(merged_runs(R"({"a":1,"b":1})", {"", R"({"c":1})"}, {R"({"a":1,"b":2})"}),
            R"({"c":1})");
  EXPECT_EQ(conflicts(), "*/b=(deleted) /b=2");
  EXPECT_EQ(
      merged_runs(R"({"m":{"a":1}})", {"{}", R"({"m":{"a":3}})"}, {R"({"m":{"a":2,"b":[1]}})"}),
      R"({"m":{"a":3}})");
  EXPECT_EQ(conflicts(), "*/m/a=3 /m/a=2 */m/b=(deleted) /m/b=[1]");
  EXPECT_EQ(merged(R"({"a":1,"b":1})", R"({"b":1})", R"({"a":2,"b":1})"), R"({"a":2,"b":1})");
  EXPECT_EQ(conflicts(), "*/a=2 /a=(deleted)");
  write(a, {R"({"a":3,"b":1})"});
  EXPECT_EQ(conflicts_at(a), "");
}

TEST_P(Deletes, AChangeOfLeaseUndoesNoEdit) {
  write(a, {R"({"secret":0,"x":0,"y":0})"});
  const LeaseId lease = grant(a);
  b.merge(a);
  write(b, {R"({"x":0,"y":1})"});
  a.wall_time += std::chrono::seconds(1);
  a.run({PutRequest{"j", R"({"secret":0,"x":1,"y":0})", lease}});
  exchange(a, b);
  EXPECT_EQ(b.value("j"), R"({"x":1,"y":1})");
  EXPECT_EQ(kvs_of(b.run(get("j"))).at(0).lease, lease);
}

TEST_P(Deletes, NorDoesOneOfAValueThatHasNoMark) {
  shape.settings.newest_format = Format::kFirst;
  for (const char* other : {R"({"x":0,"y":1})", ""}) {
    TestStore one(0, shape);
    TestStore two(1, shape);
    write(one, {R"({"secret":0,"x":0,"y":0})"});
    crdt::Transaction as_released = one.document().begin();
    as_released.erase(mark_register("j"));
    must(as_released.commit());
    one.flush();
    for (TestStore* site : {&one, &two}) {
      site->settings.newest_format = Format::kNewest;
      site->restart();
    }
    const LeaseId lease = grant(one);
    two.merge(one);
    write(two, {other});
    one.run(put("other", ""));
    one.run({PutRequest{"j", R"({"secret":0,"x":0,"y":0})", lease}});
    exchange(one, two);
    EXPECT_EQ(two.value("j"), *other != 0 ? other : R"({"secret":0,"x":0,"y":0})");
  }
}

TEST_P(Deletes, AValueThatIsGivenANewLeaseOutlivesADeleteWhole) {
  write(a, {R"({"a":1,"b":1,"c":1})"});
  const LeaseId lease = grant(a);
  b.merge(a);
  b.run(put("other", ""));
  b.run({PutRequest{"j", R"({"a":2,"b":1,"c":1})", lease}});
  b.run({PutRequest{"j", R"({"a":2,"b":1})", lease}});
  write(a, {""});
  exchange(a, b);
  a.cut();
  a.checkpoint();
  a.restart();
  EXPECT_EQ(a.value("j"), R"({"a":2,"b":1})");
  a.run({PutRequest{"j", R"({"a":2,"d":1})", lease}});
  b.merge(a);
  EXPECT_EQ(b.value("j"), R"({"a":2,"d":1})");
}

TEST_P(Deletes, OfACounterTakeAwayWhatTheyHadSeen) {
  for (TestStore* creator : {&a, &b}) {
    add(*creator, "c", 100);
    exchange(a, b);
    add(b, "c", 5);
    a.run(put("other", ""));
    a.run(erase("c"));
    a.pass(Duration(300));
    exchange(a, b);
    EXPECT_EQ(a.value("c"), "5");
    EXPECT_EQ(b.value("c"), "5");
    EXPECT_EQ(conflicts(), "");

    a.run(erase("c"));
    EXPECT_EQ(add(a, "c", 10), 10);
    EXPECT_EQ(add(b, "c", 1), 6);
    exchange(a, b);
    EXPECT_EQ(b.value("c"), "11");
    a.run(erase("c"));
    exchange(a, b);
    EXPECT_EQ(b.value("c"), "(absent)");
  }
  EXPECT_EQ(registers_left(), 0);
}

TEST_P(Deletes, ACounterIsTheSumOfTheIncrementsThatNoDeleteHasSeen) {
  TestStore c(2, shape);
  const std::array sites{&a, &b, &c};
  std::array<std::set<std::int64_t>, 3> seen;
  std::array<std::set<std::int64_t>, 3> taken;
  Random random(5);
  for (std::int64_t step = 1; step < 400; ++step) {
    const std::size_t at = random.below(3);
    const std::size_t from = random.below(3);
    if (random.percent(40)) {
      add(*sites.at(at), "c", step);
      seen.at(at).insert(step);
    } else if (random.percent(20)) {
      sites.at(at)->run(erase("c"));
      taken.at(at) = seen.at(at);
    } else if (random.percent(10)) {
      sites.at(at)->restart();
    } else if (from != at) {
      sites.at(at)->merge(*sites.at(from));
      seen.at(at).insert(seen.at(from).begin(), seen.at(from).end());
      taken.at(at).insert(taken.at(from).begin(), taken.at(from).end());
    }
    sites.at(at)->stall({});
    const std::int64_t total = std::reduce(seen.at(at).begin(), seen.at(at).end()) -
                               std::reduce(taken.at(at).begin(), taken.at(at).end());
    ASSERT_EQ(sites.at(at)->value("c"), total == 0 ? "(absent)" : std::to_string(total)) << step;
  }
}

TEST_P(Deletes, ATotalStopsAtItsLimit) {
  for (const std::int64_t limit : {INT64_MAX, INT64_MIN}) {
    const std::int64_t inward = limit > 0 ? -1 : 1;
    a.run(put("c", std::to_string(limit + 10 * inward)));
    b.merge(a);
    add(a, "c", -7 * inward);
    add(b, "c", -7 * inward);
    exchange(a, b);
    EXPECT_EQ(a.value("c"), std::to_string(limit));
    add(a, "c", inward);
    b.merge(a);
    EXPECT_EQ(b.value("c"), std::to_string(limit + inward));
  }
}

TEST_P(Deletes, OfAGrantBeatAnEditButNotACreationAndLeaveNothing) {
  a.run(txn({put("g/edited", "r"), put("g/leased", "r"), put("g/again", "r")}));
  const LeaseId lease = grant(a);
  b.merge(a);
  auto watch = b.watch({KeyRange::prefixed("g/")});
  b.run(put("g/new", "b"));
  a.run(put("g/new", "a"));
  a.run({DeleteRequest{KeyRange::prefixed("g/")}});
  a.run(put("g/again", "fresh"));
  b.wall_time += std::chrono::seconds(1);
  for (int i = 0; i < 3; ++i) {
    b.run(txn({put("g/edited", "rw"), put("g/again", "rw")}));
  }
  b.run({PutRequest{"g/leased", "rw", lease}});
  drain(*watch);
  exchange(a, b);

  const Contents expected{{"g/again", "fresh"}, {"g/new", "b"}};
  EXPECT_CONTAINS(brief(drain(*watch)), "-g/edited");
  watch.reset();
  for (TestStore* site : {&a, &b, &a, &b}) {
    EXPECT_EQ(site->contents(), expected);
    EXPECT_EQ((*site)->key_count(), 2);
    std::ignore = site->compact((*site)->header().revision);
    (*site)->compactor().finish();
    site->checkpoint();
    site->restart();
  }
  b.run(put("g/edited", "back"));
  a.merge(b);
  EXPECT_EQ(a.value("g/edited"), "back");
  a.run({DeleteRequest{KeyRange::prefixed("g/")}});
  EXPECT_EQ(registers_left(), 0);
}

}  // namespace
}  // namespace skerry::test
