// Many writers, rivals and keys: more than the engine keeps in order as they come.

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "tests/crdt/documents.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace crdt;

TEST(Crowd, HeadsAndRivalsAreTheSameHoweverSeldomTheyAreAskedFor) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    Random random(seed);
    Document source(as_actor(1000));
    std::vector<ChangeId> made{put(source, "key", "first")};
    std::vector<Heads> heads_after{source.heads()};
    for (std::uint64_t actor = 1; actor < 200; ++actor) {
      Heads parents{made[random.below(random.below(3) == 0 ? made.size() : 1)],
                    made[random.below(random.below(3) == 0 ? made.size() : 1)]};
      const Writes writes{
          {"key", random.below(9) == 0 ? std::nullopt : std::optional(std::to_string(actor))},
          {"own", ""}};
      made.push_back(must(commit(must(source.begin_at(parents, ActorId{actor})), writes)));
      heads_after.push_back(source.heads());
    }
    ASSERT_GT(source.heads().size(), 50);

    Document merged;
    for (std::size_t i = 0; i < made.size(); ++i) {
      must(merged.apply(must(source.change(made[i]))));
      if (random.below(20) == 0) {
        ASSERT_EQ(merged.heads(), heads_after[i]);
      }
    }
    const std::vector<Value> rivals = merged.get_all("key");
    EXPECT_GT(rivals.size(), 50);
    EXPECT_TRUE(std::ranges::is_sorted(rivals, std::greater(),
                                       [](const Value& put) { return put.change.stamp; }));
    merged.compact();
    EXPECT_EQ(merged.heads(), source.heads());
    EXPECT_EQ(merged.get_all("key"), rivals);
    // A read of the past goes through the op log, and not the registers.
    put(source, "key", "settled");
    EXPECT_EQ(must(source.at(heads_after.back())).get_all("key"), rivals);
  }
}

TEST(Crowd, KeysAreInOrderWhateverBatchesTheyCameIn) {
  Random random(1);
  Document document;
  Contents expected;
  for (const int batch : {1, 70, 5000, 34'000}) {
    Transaction transaction = document.begin();
    for (int i = 0; i < batch; ++i) {
      const std::string key =
          std::string(random.below(3) * 21, '/') + random.bytes(random.below(4));
      if (random.below(5) == 0) {
        transaction.erase(key);
        expected.erase(key);
      } else {
        transaction.put(key + std::to_string(i % 2 * i), "");
        expected[key + std::to_string(i % 2 * i)];
      }
    }
    must(transaction.commit());
    ASSERT_EQ(document.count({}), expected.size());
    ASSERT_TRUE(contents(document) == expected);
  }
}

TEST(Crowd, ALonePutMakesTheChangeThatATransactionOfMoreWould) {
  Document lone = with_conflicts().fork(as_actor(7));
  Document other = lone.fork(as_actor(7));
  for (const char* key : {"shared", "shared", "new", "own0"}) {
    EXPECT_EQ(put(lone, key, "value"), commit(other, {{key, "value"}, {"absent", std::nullopt}}));
  }
  EXPECT_EQ(save(lone), save(other));
}

}  // namespace
}  // namespace skerry::test
