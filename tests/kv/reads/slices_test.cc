// Reading in slices, while the store moves on, gives what reading at once would have.

#include <algorithm>
#include <string>
#include <tuple>
#include <vector>

#include "tests/kv/test_store.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class Slices : public testing::TestWithParam<ModelKind> {
 protected:
  Slices() {
    store.takes_turns = true;
    store.restart();
  }

  std::string some_key() {
    const std::size_t number = random.below(41);
    return number == 40 ? std::string(kLocalKey)
                        : (number % 2 == 0 ? "b" : "d") + std::to_string(number);
  }
  KeyRange some_range() {
    if (random.percent(40)) {
      return {};
    }
    return {some_key(), random.percent(30) ? std::nullopt : std::optional(some_key())};
  }
  // Some share a start that is longer than a sort keeps.
  std::string some_value() {
    return std::string(random.percent(50) ? 300 : 0, 'x') + std::to_string(random.below(5));
  }
  Request some_write() {
    return random.percent(75) ? put(some_key(), some_value()) : erase(some_key());
  }

  RangeRequest some_read() {
    constexpr std::array kFields{Field::kKey,         Field::kKey,
                                 Field::kVersion,     Field::kCreateRevision,
                                 Field::kModRevision, Field::kValue};
    return {.range = some_range(),
            .limit = random.percent(50) ? 0 : random.between(1, 12),
            .keys_only = random.percent(20),
            .count_only = random.percent(10),
            .sort_by = random.pick(kFields),
            .descending = random.percent(50),
            .modified = {random.percent(20) ? store->header().revision - 20 : 0, 0}};
  }

  static RangeResponse naive(std::vector<KeyValue> kvs, const RangeRequest& request) {
    std::erase_if(kvs, [&](const KeyValue& kv) { return !request.range.contains(kv.key); });
    const std::int64_t count = std::ssize(kvs);
    std::erase_if(kvs, [&](const KeyValue& kv) {
      return request.count_only || kv.mod_revision < request.modified.min;
    });
    const auto rank = [&](const KeyValue& kv) {
      return std::tuple(number_in(kv, request.sort_by),
                        request.sort_by == Field::kKey ? kv.key : "",
                        request.sort_by == Field::kValue ? kv.value : "");
    };
    std::ranges::stable_sort(kvs, [&](const KeyValue& a, const KeyValue& b) {
      return request.descending ? rank(b) < rank(a) : rank(a) < rank(b);
    });
    const bool more = request.limit > 0 && std::ssize(kvs) > request.limit;
    kvs.resize(more ? static_cast<std::size_t>(request.limit) : kvs.size());
    for (KeyValue& kv : kvs) {
      kv.value.resize(request.keys_only ? 0 : kv.value.size());
    }
    return {kvs, more, count};
  }

  static void expect_equal(const Response& response, const RangeResponse& expected) {
    const auto& found = std::get<RangeResponse>(response.result);
    EXPECT_EQ(found.kvs, expected.kvs);
    EXPECT_EQ(std::tie(found.more, found.count), std::tie(expected.more, expected.count));
  }

  TestStore::Later<Outline> start(const Request& request) {
    const auto later = std::make_shared<std::optional<Outcome<Outline>>>();
    store->start({}, request, [later](const Answer<Outline>& answer) { *later = answer.outcome; });
    return later;
  }

  // With writes and compactions between the slices.
  Response read_through(Outline outline) {
    for (Slice slice = store->slice(); !must(fill_in(outline, slice)); slice = store->slice()) {
      store.run(some_write());
      if (random.percent(10) && store->compacted() < store->header().revision) {
        store.cut();
      }
      ++slices;
    }
    return outline.response;
  }

  void fill() {
    for (int i = 0; i < 60; ++i) {
      store.run(some_write());
    }
  }

  Random random{1};
  TestStore store{0, StoreShape{1, GetParam(), {.slice_keys = 3}}};
  std::size_t slices = 0;
};

INSTANTIATE_TEST_SUITE_P(Models, Slices,
                         testing::Values(ModelKind::kDismerge, ModelKind::kMergeable));

TEST_P(Slices, ARangeIsOfTheStateThatItWasAskedInAndCanBeReadAgain) {
  fill();
  for (std::uint64_t round = 0; round < seeds(300); ++round) {
    SCOPED_TRACE(round);
    RangeRequest request = some_read();
    const RangeResponse expected = naive(kvs_of(store.run(get_all())), request);
    request.revision = random.percent(30) ? store->header().revision : 0;
    if (request.revision != 0) {
      store.run(some_write());
    }
    expect_equal(store.run({request}), expected);
    const Outline outline = must(must(*start({request})));
    expect_equal(read_through(outline), expected);
    if (!outline.lists.empty()) {
      outline.lists[0]->rewind();
      expect_equal(read_through(outline), expected);
    }
  }
  EXPECT_GT(slices, seeds(300));
}

TEST_P(Slices, ATransactionsListsShowItsEarlierWritesAndNotItsLater) {
  for (std::uint64_t round = 0; round < seeds(60); ++round) {
    SCOPED_TRACE(round);
    fill();
    store.run(put("a", "old"));
    std::vector<KeyValue> kvs = kvs_of(store.run(get_all()));
    const KeyRange erased{"b2", "b3"};
    const RangeRequest read = some_read();
    const auto later = start(txn({{RangeRequest()},
                                  {PutRequest{"a", "new", 0, true}},
                                  {DeleteRequest{erased, true}},
                                  txn({{read}}),
                                  put("d1", "later")}));
    store.flush();
    const auto steps = std::get<TxnResponse>(read_through(must(must(*later))).result).responses;
    expect_equal(steps[0], naive(kvs, {}));
    EXPECT_EQ(std::get<PutResponse>(steps[1].result).previous, kvs[0]);
    EXPECT_EQ(std::get<DeleteResponse>(steps[2].result).previous, naive(kvs, {erased}).kvs);
    kvs[0] = kvs_of(store.run(get("a"))).at(0);
    std::erase_if(kvs, [&](const KeyValue& kv) { return erased.contains(kv.key); });
    expect_equal(std::get<TxnResponse>(steps[3].result).responses.at(0), naive(kvs, read));
  }
}

TEST_P(Slices, ALongCompareIsRightForTheMomentThatItsTransactionRuns) {
  std::array<std::size_t, 2> verdicts{};
  for (std::uint64_t round = 0; round < seeds(300); ++round) {
    SCOPED_TRACE(round);
    for (const KeyValue& kv : kvs_of(store.run(get_all()))) {
      if (kv.value == "bad") {
        store.submit(put(kv.key, "good"));
      }
    }
    const KeyRange range = some_range();
    const Request look{RangeRequest{range}};
    const auto later =
        start({TxnRequest{{{range, Field::kValue, Compare::Relation::kEqual, 0, "good"}},
                          {look, put("\xff", "good")},
                          {look}}});
    while (store->turns().has_next()) {
      store.submit(random.percent(20) ? erase(some_key())
                                      : put(some_key(), random.percent(10) ? "bad" : "good"));
      if (random.percent(50)) {
        store.flush();
      }
      store->turns().take_next();
    }
    store.flush();
    Outline outline = must(must(*later));
    Slice whole = Slice::unlimited();
    must(fill_in(outline, whole));
    const auto& response = std::get<TxnResponse>(outline.response.result);
    const std::vector<KeyValue> seen = kvs_of(response.responses.at(0));
    EXPECT_EQ(response.succeeded,
              !seen.empty() && std::ranges::count(seen, "bad", &KeyValue::value) == 0);
    ++verdicts.at(response.succeeded ? 1 : 0);
    store.run(put(some_key(), "good"));
  }
  EXPECT_GT(std::min(verdicts[0], verdicts[1]), 0);
}

TEST_P(Slices, AReaderHoldsOnlyTheHistorySinceItBeganAndIsToldIfThatMustGo) {
  fill();
  const crdt::Position began = store.document().graph().size();
  Outline outline = must(must(*start(get_all())));
  fill();
  store.cut();
  EXPECT_EQ(store.document().graph().first(), began);
  store.document().release_pins(began + 1);
  store.stall({});
  Slice slice;
  EXPECT_TRUE(fails_with(fill_in(outline, slice), "read too slowly"));
}

TEST_P(Slices, ARevisionThatDoesNotFitIsLeftToBeReadAndTheWatchGoesOn) {
  fill();
  const auto whole = store.watch({.want_previous = true});
  const auto tight = store.watch({.want_previous = true});
  store.run(put("a", "small"));
  store.run({DeleteRequest{}});
  store.run(put("a", "small"));
  const std::vector<WatchEvent> expected = drain(*whole).events;
  std::vector<WatchEvent> events = tight->next(1000).events;
  EXPECT_EQ(events.size(), 1);
  const auto unread = tight->next(1000).unread;
  ASSERT_TRUE(unread);
  const auto take = [&](WatchEvent&& event) {
    events.push_back(std::move(event));
    return true;
  };
  for (Slice slice(2); !must(unread->read(slice, take)); slice = Slice(2)) {
    ++slices;
  }
  EXPECT_GT(slices, 3);
  events.push_back(tight->next(1000).events.at(0));
  EXPECT_TRUE(std::ranges::equal(events, expected, [](const WatchEvent& a, const WatchEvent& b) {
    return std::tie(a.is_delete, a.kv, a.previous) == std::tie(b.is_delete, b.kv, b.previous);
  }));
}

TEST_P(Slices, ADeleteTooLargeForOneChangeIsStillSeenAndKeptWholeOrNotAtAll) {
  const auto begin_deleting = [this] {
    SpacePlan plan;
    plan.erase_bytes = 200;
    StoreInternals::replica(*store.operator->()).follow(plan);
    auto later = start({DeleteRequest{{}, true}});
    while (!store->storage().is_flush_withheld()) {
      store->turns().take_next();
    }
    store->turns().take_next();
    store.flush();
    return later;
  };
  fill();
  const Response all = store.run(get_all());
  begin_deleting();
  store.restart();
  EXPECT_EQ(store.contents(), contents_of(all));

  const auto erased = begin_deleting();
  const auto later_put = start(put("z", "kept"));
  for (; store->storage().is_flush_withheld(); store->turns().take_next(), ++slices) {
    store.flush();
    EXPECT_EQ(store.contents(), contents_of(all));
  }
  store->turns().take_next();
  store.flush();
  EXPECT_GT(slices, 3);
  EXPECT_TRUE(must(*later_put));
  EXPECT_EQ(store.contents(), (Contents{{"z", "kept"}}));
  const auto response = std::get<DeleteResponse>(read_through(must(must(*erased))).result);
  EXPECT_EQ(response.previous, kvs_of(all));
  EXPECT_EQ(response.deleted, response.previous.size());
}

TEST_P(Slices, DeletesOfATransactionThatOverlapTakeEachKeyOnce) {
  for (int i = 100; i < 600; ++i) {
    store.submit(put(std::to_string(i), "v"));
  }
  const Response response = store.run(txn({{DeleteRequest{{"2", "3"}}},
                                           {DeleteRequest{{"4", "5"}}},
                                           {DeleteRequest{{"15", "25"}}},
                                           {DeleteRequest{{"11", std::nullopt}}}}));
  std::vector<std::int64_t> deleted;
  for (const Response& step : std::get<TxnResponse>(response.result).responses) {
    deleted.push_back(std::get<DeleteResponse>(step.result).deleted);
  }
  EXPECT_EQ(deleted, (std::vector<std::int64_t>{100, 100, 50, 240}));
  EXPECT_EQ(store.contents().size(), 10);
}

TEST_P(Slices, ACrowdOfWatchesWokenOnSuspicionMissesNothingAndGetsNoMore) {
  std::vector<std::unique_ptr<Watch>> watches;
  for (int i = 1000; i < 1300; ++i) {
    watches.push_back(store.watch({{"a", "k" + std::to_string(i)}}));
  }
  for (int i = 1300; i-- > 1000;) {
    store.submit(put("k" + std::to_string(i), "v"));
  }
  store.flush();
  for (std::size_t i = 0; i < watches.size(); ++i) {
    EXPECT_EQ(drain(*watches[i]).events.size(), i);
  }
}

TEST_P(Slices, QuestionsAboutHistoryGoInTurns) {
  store.run(put("a", "v"));
  const crdt::Heads before = store.heads();
  fill();
  const std::size_t keys = store.contents().size();
  std::optional<Page<Difference>> differences;
  store->history_queries().diff({}, before, {}, {}, 0,
                                [&](const auto& answer) { differences = must(answer.outcome); });
  for (; store->turns().has_next(); ++slices) {
    store.run(some_write());
    store->turns().take_next();
  }
  EXPECT_GT(slices, 3);
  EXPECT_EQ(must(differences).items.size(), keys - 1);
}

}  // namespace
}  // namespace skerry::test
