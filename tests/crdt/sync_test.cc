#include "crdt/sync.h"

#include "crdt/transfer/pack.h"
#include "tests/crdt/documents.h"

namespace skerry::test {
namespace {

using namespace crdt;

std::size_t changes_in(const SyncMessage& message) {
  return message.pack.empty() ? 0 : must(Unpacked::from(message.pack)).size();
}

// Two documents on a perfect link.
struct Pair {
  explicit Pair(SyncOptions options = {}) : at_a(a, options), at_b(b, options) { settle(); }

  void settle() {
    for (bool talking = true; talking;) {
      talking = carry(at_a, at_b);
      talking = carry(at_b, at_a) || talking;
    }
  }

  bool carry(SyncSession& from, SyncSession& to) {
    const std::optional<SyncMessage> message = from.poll();
    if (message) {
      carried += changes_in(*message);
      must(to.receive(is_brief ? must(SyncMessage::decode(message->encode())) : *message,
                      &to == &at_b ? room_at_b : Room()));
    }
    return message.has_value();
  }

  void round() {
    at_a.start_round();
    at_b.start_round();
    settle();
  }

  void rounds(int count) {
    while (count-- > 0) {
      round();
    }
  }

  bool is_brief = false;
  Room room_at_b;
  Document a{as_actor(1)};
  Document b{as_actor(2)};
  SyncSession at_a;
  SyncSession at_b;
  std::size_t carried = 0;
};

// Changes that reach `document` from a third party, and so are not pushed on.
void add_foreign_changes(Document& document, int count) {
  Document third = document.fork(as_actor(document.graph().size() + 100));
  for (int i = 0; i < count; ++i) {
    put(third, "k" + std::to_string(i), std::string(100, 'x'));
  }
  must(document.merge(third));
}

TEST(Sync, TheExampleInItsHeaderWorks) {
  Document harbour;
  Document island;
  put(harbour, "a", "1");
  put(island, "b", "2");
  Status status;

  SyncSession to_island(harbour);
  SyncSession to_harbour(island);
  while (harbour.heads() != island.heads()) {
    to_island.start_round();
    to_harbour.start_round();
    while (const std::optional<SyncMessage> message = to_island.poll()) {
      status = to_harbour.receive(*SyncMessage::decode(message->encode()));
    }
    while (const std::optional<SyncMessage> message = to_harbour.poll()) {
      status = to_island.receive(*SyncMessage::decode(message->encode()));
    }
  }
  EXPECT_TRUE(status);
  EXPECT_EQ(contents(island), (Contents{{"a", "1"}, {"b", "2"}}));
}

TEST(Sync, PushesItsOwnChangesAndCarriesOthersOnlyInARound) {
  Pair pair;
  put(pair.a, "own", "1");
  add_foreign_changes(pair.a, 50);
  pair.settle();
  EXPECT_EQ(contents(pair.b), (Contents{{"own", "1"}}));
  pair.round();
  EXPECT_EQ(pair.b.heads(), pair.a.heads());
  pair.round();
  EXPECT_EQ(pair.carried, 51);
}

TEST(Sync, TheFilterSparesWhatBothGotElsewhere) {
  Pair pair;
  add_foreign_changes(pair.a, 200);
  must(pair.b.merge(pair.a));
  // Each now has a head that the other lacks, so heads alone do not show what they share.
  add_foreign_changes(pair.a, 1);
  Document fourth = pair.b.fork(as_actor(4));
  put(fourth, "x", "1");
  must(pair.b.merge(fourth));

  pair.at_b.start_round();
  const SyncMessage summary = must(pair.at_b.poll());
  ASSERT_TRUE(std::holds_alternative<FilterSummary>(summary.summary));
  must(pair.at_a.receive(summary));
  EXPECT_EQ(changes_in(must(pair.at_a.poll())), 1);
}

TEST(Sync, AFilterErrsAboutOnceInAHundredAndDifferentlyWithEachSalt) {
  std::vector<Hash> members;
  members.reserve(1000);
  for (int i = 0; i < 1000; ++i) {
    members.push_back(Hash::of("in" + std::to_string(i)));
  }
  const BloomFilter first = BloomFilter::of(members, {}, 1);
  const BloomFilter second = BloomFilter::of(members, {}, 2);
  EXPECT_TRUE(std::ranges::all_of(members, [&](const Hash& h) { return first.may_contain(h); }));
  int once = 0;
  int twice = 0;
  for (int i = 0; i < 100'000; ++i) {
    const Hash other = Hash::of("out" + std::to_string(i));
    once += first.may_contain(other) ? 1 : 0;
    twice += first.may_contain(other) && second.may_contain(other) ? 1 : 0;
  }
  EXPECT_NEAR(once, 820, 200);
  EXPECT_LT(twice, 30);
}

TEST(Sync, DoesNotRepeatWhatIsUnderWayUnlessAskedByHash) {
  Pair pair;
  const ChangeId hash = put(pair.a, "k", "v");
  ASSERT_EQ(changes_in(must(pair.at_a.poll())), 1);  // Never delivered.

  pair.at_b.start_round();
  SyncMessage summary = must(pair.at_b.poll());
  must(pair.at_a.receive(summary));
  EXPECT_FALSE(pair.at_a.poll());

  ++summary.number;
  summary.wanted = {hash};
  std::get<FilterSummary>(summary.summary).filter.bits = "\xff";
  must(pair.at_a.receive(summary));
  EXPECT_EQ(changes_in(must(pair.at_a.poll())), 1);
}

TEST(Sync, APeerThatStopsAnsweringGetsAWindowOfBoundedMessages) {
  Pair pair({.pack_bytes = 10'000, .window_bytes = 50'000});
  for (int i = 0; i < 5000; ++i) {
    put(pair.a, "k", std::string(1000, 'x'));
  }
  std::size_t sent = 0;
  while (const std::optional<SyncMessage> message = pair.at_a.poll()) {
    EXPECT_LE(changes_in(*message), 10);
    sent += changes_in(*message);
  }
  EXPECT_NEAR(static_cast<double>(sent), 50, 10);
  pair.round();
  pair.round();
  EXPECT_EQ(pair.b.heads(), pair.a.heads());
}

TEST(Sync, ShowsNothingBeyondTheHorizon) {
  Pair pair;
  put(pair.a, "durable", "1");
  const Horizon horizon = Horizon::of(pair.a);
  put(pair.a, "not yet", "1");
  pair.at_b.start_round();
  must(pair.at_a.receive(must(pair.at_b.poll())));
  while (const std::optional<SyncMessage> message = pair.at_a.poll(horizon)) {
    EXPECT_EQ(message->heads, horizon.heads);
    must(pair.at_b.receive(*message));
  }
  EXPECT_EQ(contents(pair.b), (Contents{{"durable", "1"}}));
}

TEST(Sync, WhatDoesNotFitIsNotSentAgainUntilItWould) {
  Pair pair;
  pair.room_at_b = {0, 0};
  add_foreign_changes(pair.a, 50);
  put(pair.b, "own", "1");
  pair.rounds(100);
  EXPECT_TRUE(pair.at_b.lacks_room());
  EXPECT_EQ(contents(pair.b).size(), 1);
  EXPECT_EQ(pair.a.get("own"), "1");
  EXPECT_LE(pair.carried, 51);

  pair.room_at_b = {};
  pair.rounds(2);
  EXPECT_EQ(pair.b.heads(), pair.a.heads());
  EXPECT_FALSE(pair.at_b.lacks_room());
}

TEST(Sync, DeletesBehindPutsThatDoNotFitArriveAsState) {
  Pair pair;
  put(pair.a, "old", std::string(10'000, 'o'));
  pair.round();
  pair.room_at_b = {0, 1000};
  put(pair.a, "new", std::string(10'000, 'n'));
  pair.rounds(100);
  EXPECT_EQ(pair.at_a.parts_sent(), 0);

  commit(pair.a, {{"old", std::nullopt}, {"new", std::nullopt}, {"small", "1"}});
  pair.rounds(2);
  EXPECT_EQ(contents(pair.b), (Contents{{"small", "1"}}));
}

TEST(Sync, AStateThatDoesNotFitIsTriedLessAndLessOften) {
  Pair pair;
  pair.room_at_b = {1000, 2000};
  add_foreign_changes(pair.a, 50);
  pair.a.compact();
  pair.rounds(1000);
  EXPECT_EQ(contents(pair.b).size(), 0);
  EXPECT_LE(pair.at_a.parts_sent(), 12);
  pair.room_at_b = {};
  pair.rounds(5);
  EXPECT_EQ(pair.b.heads(), pair.a.heads());
}

// Has `b` fetch so many parts of a state of `a`.
void begin_transfer(Pair& pair, std::uint64_t parts) {
  add_foreign_changes(pair.a, 50);
  pair.a.compact();
  while (pair.at_a.parts_sent() < parts) {
    pair.at_b.start_round();
    pair.carry(pair.at_b, pair.at_a);
    pair.carry(pair.at_a, pair.at_b);
  }
}

TEST(Sync, ATransferThatEitherCutPassesStartsAgain) {
  for (const bool at_sender : {true, false}) {
    Pair pair({.pack_bytes = 500});
    begin_transfer(pair, 3);
    Document& pressed = at_sender ? pair.a : pair.b;
    put(pressed, "k49", "later");
    pressed.release_pins(pressed.graph().size());
    pressed.compact();
    EXPECT_EQ(pressed.graph().first(), pressed.graph().size());
    pair.rounds(50);
    EXPECT_EQ(pair.b.heads(), pair.a.heads());
    EXPECT_EQ(contents(pair.b), contents(pair.a));
  }
}

TEST(Sync, ATransferThatIsCutWhileItsFirstPartIsOnItsWayIsNotBegunAgain) {
  for (const bool is_brief : {true, false}) {
    Pair pair({.pack_bytes = 500});
    pair.is_brief = is_brief;
    add_foreign_changes(pair.a, 50);
    pair.a.compact();
    while (pair.at_a.parts_sent() == 0) {
      pair.carry(pair.at_a, pair.at_b);
      pair.at_b.start_round();
      pair.carry(pair.at_b, pair.at_a);
    }
    const SyncMessage first_part = must(pair.at_a.poll());
    commit(pair.a, {{"k0", std::nullopt}, {"k49", "later"}});
    pair.a.release_pins(pair.a.graph().size());
    pair.a.compact();
    pair.at_b.start_round();
    pair.carry(pair.at_b, pair.at_a);
    EXPECT_EQ(pair.at_a.parts_sent(), 1);
    EXPECT_FALSE(pair.at_a.is_transferring());

    must(pair.at_b.receive(first_part));
    pair.rounds(50);
    EXPECT_EQ(pair.b.heads(), pair.a.heads());
    EXPECT_EQ(contents(pair.b), contents(pair.a));
  }
}

TEST(Sync, ATransferWhoseRequestIsDamagedIsNotResumed) {
  Pair pair({.pack_bytes = 500});
  pair.is_brief = true;
  begin_transfer(pair, 2);
  SyncMessage damaged = must(pair.at_b.poll());
  damaged.brief.state_request += 'x';
  EXPECT_FALSE(pair.at_a.receive(damaged));
  EXPECT_FALSE(pair.at_a.suspend().outgoing);
  pair.rounds(50);
  EXPECT_EQ(contents(pair.b), contents(pair.a));
}

}  // namespace
}  // namespace skerry::test
