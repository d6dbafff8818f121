#include "crdt/base/stages.h"

#include <chrono>
#include <map>
#include <set>
#include <string>
#include <thread>

#include "crdt/saved.h"
#include "tests/crdt/documents.h"

namespace skerry::test {
namespace {

using namespace crdt;
using namespace std::chrono_literals;

struct Visits final : StageListener {
  Stage enter(Stage stage) override {
    seen.insert(stage);
    return std::exchange(now, stage);
  }

  std::set<Stage> seen;
  Stage now = Stage::kOther;
};

TEST(Stages, AreAllEnteredAndLeftAgain) {
  Visits visits;
  Document document;
  {
    const auto listening = visits.listen();
    put(document, "key", "1");
    EXPECT_FALSE(visits.seen.contains(Stage::kPast) || visits.seen.contains(Stage::kCompression));
    commit(must(document.begin_at({})), {{"key", "2"}});
    EXPECT_EQ(must(load(save(document))).count({}), 1);
  }
  EXPECT_EQ(visits.seen.size(), kStageNames.size());
  EXPECT_EQ(visits.now, Stage::kOther);
  visits.seen.clear();
  put(document, "key", "3");
  EXPECT_TRUE(visits.seen.empty());
}

TEST(Stages, ATimerGivesTimeToTheInnermostAndOnlyWhileItMeasures) {
  StageTimer timer;
  const int answer = timer.measure([] {
    const InStage outer(Stage::kGraph);
    const InStage inner(Stage::kHash);
    std::this_thread::sleep_for(5ms);
    return 42;
  });
  Document document;
  put(document, "key", "value");
  EXPECT_EQ(answer, 42);
  const auto times = timer.times();
  const std::map<std::string_view, std::chrono::nanoseconds> by_name(times.begin(), times.end());
  EXPECT_GE(by_name.at("hash"), 4ms);
  EXPECT_EQ(by_name.at("registers"), 0ns);
}

}  // namespace
}  // namespace skerry::test
