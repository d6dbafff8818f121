#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <set>
#include <string>

#include "tests/kv/lease/lease_cluster.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

// All that a client can tell of each key.
std::string listing(TestStore& store, Revision revision = 0) {
  std::string text;
  const Response response = store.run({RangeRequest{.revision = revision, .with_hashes = true}});
  const auto& range = std::get<RangeResponse>(response.result);
  for (const KeyValue& kv : range.kvs) {
    text += kv.key + "=" + kv.value + " " + std::to_string(kv.create_revision) + " " +
            std::to_string(kv.mod_revision) + " " + std::to_string(kv.version) + " " +
            kv.mod_hash.hex().substr(0, 6) + "\n";
  }
  const Response counted = store.run({RangeRequest{.revision = revision, .count_only = true}});
  EXPECT_EQ(std::get<RangeResponse>(counted.result).count, std::ssize(range.kvs));
  return text;
}

Replica& replica_of(TestStore& store) { return StoreInternals::replica(*store.operator->()); }

StoreShape with_all_types() {
  return typed({{"json", "json"}, {"counter", "counter"}, {"grant", "delete-wins"}});
}

TEST(StateMerge, KeysShareARevisionOnlyIfOneChangePutThem) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  for (const char* key : {"gone1", "gone2"}) {
    a.run(put(key, ""));
  }
  b.merge(a);
  const Revision before = b->header().revision;
  a.run(put("z", "first"));
  a.run({TxnRequest{.success = {put("y", "both"), put("x", "both")}}});
  a.run({DeleteRequest{KeyRange::prefixed("gone")}});
  a.run(put("w", "last"));
  merge_by_state(b, a);

  const auto resumed_after = [&](Revision step) {
    return brief(drain(*b.watch({.start = before + step + 1})));
  };
  for (int life = 0; life < 3; ++life) {
    EXPECT_EQ(b->header().revision, before + 5);
    EXPECT_EQ(resumed_after(0), "-gone1 -gone2 z=first x=both y=both w=last");
    EXPECT_EQ(resumed_after(1), "-gone2 z=first x=both y=both w=last");
    EXPECT_EQ(resumed_after(3), "x=both y=both w=last");
    EXPECT_EQ(resumed_after(4), "w=last");
    if (life == 1) {
      b.checkpoint();
    }
    b.restart();
  }
}

TEST(StateMerge, OneThatTheFirstReleaseLoggedKeepsItsOneRevision) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  a.run(put("x", "1"));
  a.run(put("y", "1"));
  const Revision before = b->header().revision;
  crdt::StateCursor puts(a.document(), a.document().graph().size());
  ByteWriter record;
  write_entry(EntryKind::kPiece, crdt::Saver::piece_of_merged(puts.next(SIZE_MAX)), record);
  write_entry(EntryKind::kPiece, crdt::Saver::piece_ending_merge(a.document().graph().version()),
              record);
  b.append_to_log(record.view());
  b.restart();
  EXPECT_EQ(b->header().revision, before + 1);

  a.run(put("x", "2"));
  a.run(put("z", "2"));
  merge_by_state(b, a);
  EXPECT_EQ(b->header().revision, before + 3);
  const std::string expected = listing(b);
  b.restart();
  EXPECT_EQ(listing(b), expected);
  b.checkpoint();
  b.restart();
  EXPECT_EQ(listing(b), expected);
}

// Store b merges a's state in steps, while its clients go on.
class MergeInSteps {
 public:
  explicit MergeInSteps(std::uint64_t seed) : random_(seed) {
    b_.settings.merge_step_puts = 1 + random_.below(4);
    b_.merges_in_steps = true;
    b_.restart();
    grant(a_, kLease, 1000);
    write(a_, 30);
    b_.merge(a_);
    if (random_.percent(50)) {
      b_.cut();
    }
    write(a_, 60);
    write(b_, 10);
    a_.cut();
    twin_.merge(b_);
    merge_by_state(b_, a_);
  }

  // The twin has b's changes, and nothing of the state. Returns whether the merge was finished.
  bool step_and_write() {
    const Revision first = b_->header().revision;
    const auto watch = b_.watch({});
    Contents followed = b_.contents();
    const bool stops = random_.percent(20);
    while (b_->has_merge_step() && !(stops && random_.percent(3))) {
      write(b_, random_.percent(30) ? 1 : 0, &twin_);
      EXPECT_EQ(b_.contents(), twin_.contents());
      past_[b_->header().revision] = listing(b_);
      b_->merge_step();
      b_.flush();
    }
    for (const WatchEvent& event : drain(*watch).events) {
      EXPECT_GT(event.kv.mod_revision, first);
      if (event.is_delete) {
        followed.erase(event.kv.key);
      } else {
        followed[event.kv.key] = event.kv.value;
      }
    }
    EXPECT_EQ(followed, b_.contents());
    for (Revision revision = first; revision <= b_->header().revision; ++revision) {
      past_.try_emplace(revision, listing(b_, revision));
    }
    return !replica_of(b_).is_merging();
  }

  void check(bool has_merged) {
    if (has_merged) {
      merge_by_state(twin_, a_);
    }
    for (int life = 0; life < 3; ++life) {
      EXPECT_EQ(b_.contents(), twin_.contents());
      for (const auto& [revision, expected] : past_) {
        ASSERT_EQ(listing(b_, revision), expected) << "life " << life;
      }
      if (!replica_of(b_).is_merging() && (life > 0 || random_.percent(50))) {
        b_.checkpoint();
        b_.restart();
      } else if (random_.percent(50) || !has_merged) {
        b_.restart();
      }
    }
    b_.merges_in_steps = false;
    b_.restart();
    exchange(a_, b_);
    b_.cut();
    EXPECT_EQ(a_.contents(), b_.contents());
  }

 private:
  // Each change is also given to `copy`.
  void write(TestStore& store, int times, TestStore* copy = nullptr) {
    constexpr std::array kKinds{"plain", "json", "counter", "grant"};
    for (; times > 0; --times) {
      const std::string kind = random_.pick(kKinds);
      const std::string key = kind + std::to_string(random_.below(5));
      std::string value = std::to_string(random_.below(100));
      value = kind == "json"
                  ? R"({"f)" + std::to_string(random_.below(2)) + R"(":)" + value + R"(,"g":1})"
                  : value;
      const crdt::Position before = store.document().graph().size();
      if (random_.percent(25)) {
        store.run(erase(key));
      } else {
        store.run({PutRequest{key, value, random_.percent(10) ? kLease : 0}});
      }
      const crdt::Graph& graph = store.document().graph();
      for (crdt::Position at = before; copy != nullptr && at < graph.size(); ++at) {
        if (graph.state_merge_at(at) == nullptr) {
          must(copy->document().apply(must(store.document().change(graph.id(at)))));
          copy->flush();
        }
      }
    }
  }

  Random random_;
  TestStore a_{0, with_all_types()};
  TestStore b_{1, with_all_types()};
  TestStore twin_{2, with_all_types()};
  std::map<Revision, std::string> past_;
};

TEST(StateMerge, InStepsItShowsNothingUntilItIsWholeAndReplaysToTheSameRevisions) {
  for (std::uint64_t seed = 0; seed < seeds(150) && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    MergeInSteps merge(seed);
    merge.check(merge.step_and_write());
  }
}

TEST(StateMerge, ALargeOneWakesTheWatchesThatItConcerns) {
  TestStore a(0, 2);
  TestStore b(1, 2);
  for (int i = 0; i < 40'000; ++i) {
    a.submit(put("k" + std::to_string(i), ""));
    if (i % 1000 == 0) {
      a.flush();
    }
  }
  const auto one = b.watch({KeyRange::only("k7")});
  const auto many = b.watch({KeyRange::prefixed("k1")});
  const auto none = b.watch({KeyRange::prefixed("other")});
  merge_by_state(b, a);
  EXPECT_FALSE(none->ready());
  EXPECT_EQ(brief(drain(*one)), "k7=");
  EXPECT_EQ(drain(*many).events.size(), 11'111);
}

}  // namespace
}  // namespace skerry::test
