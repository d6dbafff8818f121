#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "crdt/saved.h"
#include "crdt/sync.h"
#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

TEST(Cut, KeepsStateConflictsAndHeadsAndFreesTheRest) {
  Document a(as_actor(1));
  Document b(as_actor(2));
  Document c(as_actor(3));
  for (int i = 0; i < 20'000; ++i) {
    commit(a, {{"gone" + std::to_string(i), "x"}, {"gone" + std::to_string(i - 1), std::nullopt}});
  }
  const Heads early = a.heads();
  for (Document* document : {&a, &b, &c}) {
    put(*document, "k", std::to_string(static_cast<int>(document->actor())));
  }
  must(a.merge(b));
  must(a.merge(c));
  const std::vector<Value> conflicts = a.get_all("k");
  const Heads heads = a.heads();
  ASSERT_EQ(heads.size(), 3);

  a.compact();
  EXPECT_EQ(a.registers().size(), 2);
  EXPECT_LT(save(a).size(), 500);
  const Document loaded = must(load(save(a)));
  EXPECT_EQ(loaded.get_all("k"), conflicts);
  EXPECT_EQ(loaded.heads(), heads);
  EXPECT_TRUE(fails_with(a.at(early), "compacted"));
}

TEST(Cut, AReplicaFromBeforeItKeepsItsWritesAndLosesWhatWasDeleted) {
  Document fresh(as_actor(1));
  commit(fresh, {{"deleted", "0"}, {"kept", "0"}, {"erased by stale", "0"}});
  Document stale = fresh.fork(as_actor(2));
  commit(fresh, {{"deleted", std::nullopt}, {"new", "1"}});
  fresh.compact();
  commit(stale, {{"own", "2"}, {"erased by stale", std::nullopt}});

  merge_both_ways(stale, fresh);
  EXPECT_EQ(contents(stale), (Contents{{"kept", "0"}, {"new", "1"}, {"own", "2"}}));
  EXPECT_EQ(contents(fresh), contents(stale));
  EXPECT_EQ(fresh.heads(), stale.heads());
}

TEST(Cut, TheIndexOfKeysShrinksAndGrowsAgain) {
  Random random(5);
  Document document;
  Contents expected;
  for (int round = 0; round < 12; ++round) {
    for (int i = 0; i < 9000; ++i) {
      const std::string key = "shared/prefix/" + std::to_string(random.below(40'000));
      put(document, key, expected[key] = "v");
    }
    const std::size_t share = round % 3 == 2 ? 99 : 40;
    std::erase_if(expected, [&](const auto& entry) {
      return random.percent(share) && commit(document, {{entry.first, std::nullopt}});
    });
    document.compact();
    ASSERT_EQ(contents(document), expected);
    ASSERT_EQ(document.registers().size(), expected.size());
    const KeyRange range = KeyRange::prefixed("shared/prefix/2");
    ASSERT_EQ(document.count(range), contents(document, range).size());
  }
}

// Three replicas in a ring write, cut and sync over links that lose and repeat messages.
class LossyRing {
 public:
  explicit LossyRing(std::uint64_t seed) : random_(seed) {
    for (std::size_t i = 0; i < kSize; ++i) {
      documents_.emplace_back(as_actor(i + 1));
    }
    for (std::size_t i = 0; i < kSize; ++i) {
      sessions_.emplace_back(documents_[i], SyncOptions{.pack_bytes = 150});
      sessions_.emplace_back(documents_[(i + 1) % kSize], SyncOptions{.pack_bytes = 150});
    }
  }

  void write_or_cut() {
    Document& document = random_.pick(documents_);
    if (random_.percent(15)) {
      document.compact();
      return;
    }
    const auto value = random_.percent(70) ? std::optional(random_.bytes(4)) : std::nullopt;
    if (const auto change = commit(document, {{std::to_string(random_.below(12)), value}})) {
      must(uncut_.apply(must(document.change(*change))));
    }
  }

  void talk(std::size_t loss_percent) {
    const std::size_t from = random_.below(sessions_.size());
    if (random_.percent(40)) {
      sessions_[from].start_round();
    }
    const std::optional<SyncMessage> message = sessions_[from].poll();
    for (int copies = 0; message && copies < 2 && !random_.percent(loss_percent); ++copies) {
      must(sessions_[from ^ 1].receive(*message));
    }
  }

  void expect_agreement() const {
    for (const Document& document : documents_) {
      ASSERT_EQ(document.heads(), uncut_.heads());
      for (int key = 0; key < 12; ++key) {
        ASSERT_EQ(document.get_all(std::to_string(key)), uncut_.get_all(std::to_string(key)));
      }
    }
  }

 private:
  static constexpr std::size_t kSize = 3;

  Random random_;
  Document uncut_;
  std::deque<Document> documents_;
  std::deque<SyncSession> sessions_;
};

TEST(Cut, SyncConvergesWhileAllWriteAndCut) {
  for (std::uint64_t seed = 0; seed < seeds(300) && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    LossyRing ring(seed);
    for (int step = 0; step < 150; ++step) {
      ring.write_or_cut();
      for (std::uint64_t i = 0; i < seed % 16; ++i) {
        ring.talk(30);
      }
    }
    for (int step = 0; step < 2000; ++step) {
      ring.talk(0);
    }
    ring.expect_agreement();
  }
}

TEST(Sizes, CountRivalsAndTheValuesThatOnlyHistoryHolds) {
  constexpr double kValue = 100'000;
  const std::string value(static_cast<std::size_t>(kValue), 'v');
  Document a(as_actor(1));
  Document b(as_actor(2));
  put(a, "k", value);
  put(b, "k", value);
  must(a.merge(b));
  a.compact();
  EXPECT_NEAR(static_cast<double>(a.weight()), 2 * kValue, 200);

  commit(a, {{"k", std::nullopt}});
  EXPECT_EQ(a.live_weight(), 0);
  EXPECT_NEAR(static_cast<double>(a.weight()), 2 * kValue, 200);
  EXPECT_GE(a.history_memory(), 2 * value.size());
  a.compact();
  EXPECT_EQ(a.weight(), 0);
  EXPECT_LT(a.live_memory() + a.history_memory(), 1000);
}

}  // namespace
}  // namespace skerry::test
