// Writing, forking and comparing at earlier heads. document_model_test.cc does so at random.

#include <optional>
#include <string>
#include <vector>

#include "tests/crdt/documents.h"

namespace skerry::test {
namespace {

using namespace crdt;

TEST(AtHeads, ATransactionSeesAndReplacesOnlyWhatWasThere) {
  Document document;
  const Heads early{put(document, "ferry", "09:00")};
  commit(document, {{"ferry", "10:30"}, {"tide", "high"}});

  Transaction branch = must(document.begin_at(early));
  EXPECT_EQ(branch.get("ferry"), "09:00");
  EXPECT_EQ(branch.get("tide"), std::nullopt);
  commit(std::move(branch), {{"ferry", std::nullopt}, {"tide", std::nullopt}, {"bus", "late"}});
  EXPECT_EQ(contents(document), (Contents{{"bus", "late"}, {"ferry", "10:30"}, {"tide", "high"}}));
  EXPECT_EQ(document.heads().size(), 2);
  put(document, "ferry", "11:00");
  EXPECT_EQ(document.heads().size(), 1);
}

TEST(AtHeads, AnActorsChangesStayAChain) {
  Document document;
  const auto write_at = [&](const Heads& heads) {
    return must(commit(must(document.begin_at(heads)), {{"key", "value"}}));
  };
  const ChangeId first = write_at({});
  EXPECT_EQ(first.stamp.actor, document.actor());
  const ChangeId side = write_at({first_change()});
  EXPECT_NE(side.stamp.actor, document.actor());
  EXPECT_EQ(write_at({side, side, first_change()}).stamp.actor, side.stamp.actor);
  EXPECT_NE(write_at({side}).stamp.actor, side.stamp.actor);
  for (const ActorId actor : {ActorId{0}, side.stamp.actor}) {
    EXPECT_CONTAINS(document.begin_at({first}, actor).error().message, "do not include");
  }
  EXPECT_EQ(document.fork().heads(), document.heads());
}

TEST(AtHeads, BranchesThatGrowByTurnsKeepAnActorEach) {
  Document document;
  std::vector<Heads> tips(5);
  for (std::size_t turn = 0; turn < 300; ++turn) {
    Heads& tip = tips[turn % tips.size()];
    Transaction transaction = must(document.begin_at(tip));
    if (turn >= tips.size()) {
      EXPECT_EQ(transaction.get("key"), std::to_string(turn - tips.size()));
    }
    tip = {must(commit(std::move(transaction), {{"key", std::to_string(turn)}}))};
  }
  EXPECT_EQ(document.graph().version().tips.size(), tips.size());
  EXPECT_EQ(document.get_all("key").size(), tips.size());
}

TEST(AtHeads, ACompactionLeavesWhatAnOpenTransactionSees) {
  Document document;
  const Heads early{put(document, "key", "1")};
  put(document, "key", "2");
  Transaction branch = must(document.begin_at(early));
  document.compact();
  EXPECT_EQ(branch.get("key"), "1");
  commit(std::move(branch), {{"key", "3"}});
  EXPECT_EQ(document.get_all("key").size(), 2);

  document.compact();
  EXPECT_CONTAINS(document.begin_at(early).error().message, "compacted");
  EXPECT_CONTAINS(document.fork_at(early).error().message, "compacted");
  EXPECT_CONTAINS(document.diff(document.heads(), early).error().message, "compacted");
}

TEST(AtHeads, ADiffHasOnlyKeysWhoseValueDiffers) {
  Document document;
  const Heads from{must(commit(document, {{"gone", "1"}, {"same", "1"}, {"other", "1"}}))};
  commit(document, {{"gone", std::nullopt}, {"same", "2"}, {"other", "2"}, {"brief", ""}});
  commit(document, {{"same", "1"}, {"brief", std::nullopt}, {"new", ""}});
  EXPECT_EQ(must(document.diff(from, document.heads())),
            (std::vector<Difference>{
                {"gone", "1", std::nullopt}, {"new", std::nullopt, ""}, {"other", "1", "2"}}));
}

TEST(AtHeads, ASnapshotStaysAsItWasWhenAStateIsMerged) {
  Document document;
  put(document, "key", "old");
  Document ahead = document.fork();
  put(ahead, "key", "new");
  ahead.compact();
  const Snapshot then = must(document.at(document.heads()));
  must(document.merge(ahead));
  EXPECT_EQ(document.get("key"), "new");
  EXPECT_EQ(then.get("key"), "old");
}

}  // namespace
}  // namespace skerry::test
