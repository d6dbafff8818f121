// What a paced session sends.

#include <chrono>
#include <deque>

#include "crdt/sync.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

// Two documents with clocks, on a link that carries so many bytes each way in a tick.
class ThinLink : public testing::Test {
 protected:
  ThinLink() { reconnect(); }

  void reconnect() {
    for (End& end : ends_) {
      BrokenTransfers broken = end.session ? end.session->suspend() : BrokenTransfers();
      end.session = std::make_unique<SyncSession>(*end.document, SyncOptions{.is_paced = true});
      end.session->resume(std::move(broken));
      end.outbox.clear();
      end.credit = 0;
    }
  }

  // Returns the bytes that arrived.
  std::size_t pass(int ticks) {
    std::size_t bytes = 0;
    while (ticks-- > 0) {
      now += std::chrono::milliseconds(100);
      for (End& end : ends_) {
        end.session->tick(std::chrono::milliseconds(100), Horizon::of(*end.document));
        end.credit = bytes_in_a_tick + (end.outbox.empty() ? 0 : end.credit);
      }
      while (const std::size_t more = carry(ends_[0], ends_[1]) + carry(ends_[1], ends_[0])) {
        bytes += more;
      }
    }
    return bytes;
  }

  std::size_t settle() {
    const std::size_t bytes = pass(30);
    EXPECT_EQ(a.heads(), b.heads());
    EXPECT_EQ(contents(a), contents(b));
    return bytes;
  }

  DocumentOptions timed() {
    return {.actor = ActorId{random.below(SIZE_MAX)}, .clock = [this] { return now; }};
  }

  void add_restarts(int count) {
    for (int i = 0; i < count; ++i) {
      Document life = a.fork(timed());
      put(life, "boot", "1");
      must(a.merge(life));
    }
  }

  void fill(int keys, std::size_t value_bytes) {
    for (int i = 0; i < keys; ++i) {
      put(a, name(i), random.bytes(value_bytes));
    }
  }

  static std::string name(int key) { return "key/" + std::to_string(1'000'000 + key); }

  WallMillis now{std::chrono::years(56)};
  Random random{1};
  std::size_t bytes_in_a_tick = std::size_t{1} << 40;
  int delay_ticks = 0;
  Document a{timed()};
  Document b{timed()};

 private:
  struct End {
    Document* document;
    std::unique_ptr<SyncSession> session;
    std::deque<std::pair<WallMillis, std::string>> outbox;  // With when each may arrive.
    std::size_t credit = 0;
  };

  std::size_t carry(End& from, End& to) const {
    while (const std::optional<SyncMessage> message = from.session->poll()) {
      from.outbox.emplace_back(now + delay_ticks * std::chrono::milliseconds(100),
                               message->encode());
    }
    if (from.outbox.empty() || from.outbox.front().first > now ||
        from.outbox.front().second.size() > from.credit) {
      return 0;
    }
    const std::size_t bytes = from.outbox.front().second.size();
    must(to.session->receive(must(SyncMessage::decode(from.outbox.front().second))));
    from.outbox.pop_front();
    from.credit -= bytes;
    return bytes;
  }

  std::array<End, 2> ends_{End{&a}, End{&b}};
};

TEST_F(ThinLink, SaysNothingWhileBothEndsAreInStep) {
  put(a, "a", "1");
  put(b, "b", "1");
  settle();
  EXPECT_EQ(pass(1000), 0);
}

TEST_F(ThinLink, APutAndItsReceiptCostLittleMoreThanItsBytes) {
  add_restarts(100);
  settle();
  put(a, std::string(18, 'k'), random.bytes(32));
  EXPECT_LE(settle(), 160);
}

TEST_F(ThinLink, EditsOfLongValuesCrossAsPatchesHoweverOldTheValuesAre) {
  fill(200, 3000);
  must(b.merge(a));
  a.compact();
  b.compact();
  settle();
  for (int i = 0; i < 200; ++i) {
    std::string value(must(a.get(name(i))));
    for (const std::size_t at : {10U, 1500U, 2900U}) {
      value.insert(at, "edit");
    }
    put(a, name(i), value);
    ASSERT_LE(pass(1), 250);
  }
  settle();
}

TEST_F(ThinLink, WhatTheReceiverHasCutIsSentAgainWhole) {
  const std::string value = random.bytes(1000);
  put(a, "k", value);
  settle();
  put(a, "k", value + "edited");
  put(b, "k", "other");
  b.compact();
  settle();
  EXPECT_EQ(values(b, "k").size(), 2);
}

TEST_F(ThinLink, AReconnectionCostsTheSameHoweverManyActorsThereHaveBeen) {
  add_restarts(1000);
  must(b.merge(a));
  put(a, "a", "1");
  put(b, "b", "1");
  EXPECT_LE(settle(), 2000);

  reconnect();
  put(a, "a", "2");
  put(b, "b", "2");
  a.compact();
  EXPECT_LE(settle(), 4000);
}

TEST_F(ThinLink, AStaleDocumentIsSentWhatDiffers) {
  fill(40'000, 30);
  must(b.merge(a));
  for (int i = 0; i < 200; ++i) {
    const std::string key = name(static_cast<int>(random.below(40'000)));
    commit(a, {{key, i % 2 == 0 ? std::optional(random.bytes(30)) : std::nullopt}});
    commit(b, {{name(static_cast<int>(random.below(200))), std::nullopt}});
  }
  Document expected = b.fork();
  must(expected.merge(a));
  a.compact();
  EXPECT_LE(settle(), 50'000);
  EXPECT_EQ(contents(b), contents(expected));
}

TEST_F(ThinLink, AStateThatHasLostMostOfItsKeysArrives) {
  fill(40'000, 1);
  must(b.merge(a));
  for (int i = 5; i < 39'990; ++i) {
    commit(a, {{name(i), std::nullopt}});
  }
  a.compact();
  EXPECT_LE(settle(), 2000);
  EXPECT_EQ(b.count({}), 15);
}

TEST_F(ThinLink, ChangesAndStateBothCrossAt9600BitsASecondInSpellsOfFourSeconds) {
  bytes_in_a_tick = 120;
  add_restarts(300);
  for (const bool as_state : {true, false}) {
    fill(300, 200);
    if (as_state) {
      a.compact();
    }
    int spells = 0;
    for (; a.heads() != b.heads() && spells < 1000; ++spells) {
      reconnect();
      pass(40);
    }
    EXPECT_LE(spells, 50);
  }
  EXPECT_EQ(contents(a), contents(b));
}

TEST_F(ThinLink, AChangeThatNoSpellCanCarryCrossesInPiecesAsState) {
  put(b, "own", "1");
  settle();
  bytes_in_a_tick = 120;
  fill(2, 30'000);
  for (int spells = 0; spells < 40; ++spells) {
    reconnect();
    pass(40);
  }
  EXPECT_EQ(contents(a), contents(b));
}

TEST_F(ThinLink, AFastLinkWithALongDelayKeepsItsPaceFromOneSpellToTheNext) {
  delay_ticks = 3;
  for (const bool as_state : {true, false}) {
    fill(2000, 1000);
    if (as_state) {
      a.compact();
    }
    for (int spells = 0; spells < 6; ++spells) {
      reconnect();
      pass(40);
    }
    EXPECT_EQ(a.heads(), b.heads());
  }
}

TEST(SyncMessageBytes, HoldEveryFieldAndAreRefusedIfCutShortOrNewer) {
  Document document;
  const ChangeId id = put(document, "k", "v");
  SyncMessage message{
      7,      300,     {id}, FilterSummary{{first_change()}, {"bits", 7, UINT64_MAX}},
      {id},   "pack",  true, {1, 2},
      {3, 4}, "state", 5};
  const std::string bytes = message.encode();
  const SyncMessage copy = must(SyncMessage::decode(bytes));
  EXPECT_EQ(std::tie(copy.number, copy.seen, copy.heads, copy.wanted, copy.pack, copy.offers_state,
                     copy.wanted_part, copy.part, copy.state, copy.live_weight),
            std::tie(message.number, message.seen, message.heads, message.wanted, message.pack,
                     message.offers_state, message.wanted_part, message.part, message.state,
                     message.live_weight));
  const auto& summary = std::get<FilterSummary>(copy.summary);
  EXPECT_EQ(summary.shared, Heads{first_change()});
  EXPECT_EQ(std::tie(summary.filter.bits, summary.filter.probes, summary.filter.salt),
            std::tuple("bits", 7, UINT64_MAX));
  message.summary = ClockSummary{{id.stamp}};
  EXPECT_EQ(std::get<ClockSummary>(must(SyncMessage::decode(message.encode())).summary).tips,
            std::vector{id.stamp});

  for (std::size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_EQ(SyncMessage::decode(bytes.substr(0, size)).error().fault, Fault::kDamaged);
  }
  EXPECT_EQ(SyncMessage::decode("\3" + bytes.substr(1)).error().fault, Fault::kTooNew);
}

}  // namespace
}  // namespace skerry::test
