#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "kv/typed/list_position.h"
#include "tests/kv/typed/typed_sites.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class Lists : public TypedSites {
 protected:
  static std::string list_of(const std::vector<std::string>& items) {
    std::string text;
    for (const std::string& item : items) {
      text += (text.empty() ? "" : ",") + item;
    }
    return "[" + text + "]";
  }
};
INSTANTIATE_TEST_SUITE_P(BothModels, Lists, both_models());

TEST_P(Lists, AnEditStaysWithItsItem) {
  const std::string web = R"({"image":1,"name":"web"})";
  const std::string edited = R"({"image":2,"name":"web"})";
  const std::string db = R"({"image":1,"name":"db"})";
  EXPECT_EQ(merged(list_of({web, db}), list_of({db, web}), list_of({edited, db})),
            list_of({db, edited}));
  EXPECT_EQ(merged(list_of({web}), list_of({db, web}), list_of({edited})), list_of({db, edited}));
  EXPECT_EQ(merged("[1,2,3]", "[2,3,1]", "[9,2,3]"), "[2,3,9]");
  EXPECT_EQ(merged("[[1,2],[3,4]]", "[[3,4,5],[1,2]]", "[[1,2],[0,3,4]]"), "[[0,3,4,5],[1,2]]");
  EXPECT_EQ(merged("[0,0,0,0,0]", "[1,0,0,0,1]", "[0,0,7,0,0]"), "[1,0,7,0,1]");
  EXPECT_EQ(merged(R"([{"id":1,"name":"a"}])", R"([{"id":1,"name":"b"}])",
                   R"([{"id":1,"name":"a","x":1}])"),
            R"([{"id":1,"name":"b","x":1}])");
  EXPECT_EQ(merged(R"([{"name":"a"}])", R"([{"id":1,"name":"a"}])", R"([{"name":"a","x":1}])"),
            R"([{"id":1,"name":"a","x":1}])");
  EXPECT_EQ(conflicts(), "");
}

TEST_P(Lists, AnEditNeverLandsOnTheItemThatReplacedItsOwn) {
  for (const auto& [old, other] :
       {std::pair{R"("name":"ann","uid":1)", R"("name":"bob","uid":1)"},
        {R"("name":"ann","uid":1)", R"("name":"ann","uid":2)"},
        {R"("metadata":{"name":"ann"},"role":"dev")", R"("metadata":{"name":"bob"},"role":"dev")"},
        {R"("role":"dev","who":"ann")", R"("role":"dev","who":"bob")"},
        {R"("role":"dev","userId":1)", R"("role":"dev","userId":2)"},
        {R"("n":1)", R"("n":2)"}}) {
    const std::string edit = "[{\"admin\":true," + std::string(old) + "}]";
    const std::string replacement = "[{" + std::string(other) + "}]";
    EXPECT_EQ(merged("[{" + std::string(old) + "}]", replacement, edit), replacement);
    EXPECT_EQ(conflicts(), "*/[]/admin=(deleted) /[]/admin=true");
    write(a, {replacement});
    EXPECT_EQ(conflicts_at(a), "");
  }
}

TEST_P(Lists, TheSameInsertOrMoveHappensOnce) {
  EXPECT_EQ(merged(R"(["sh"])", R"(["a","b","-v"])", R"(["a","b","-v"])"), R"(["a","b","-v"])");
  EXPECT_EQ(merged("[1,1]", "[1,2,1,1,2]", "[1,2,1,1,2]"), "[1,2,1,1,2]");
  EXPECT_EQ(merged("[1,2,3,4]", "[3,4,1,2]", "[3,4,1,2]"), "[3,4,1,2]");
  EXPECT_EQ(merged_runs("[0]", {"[0,1]", "[0,1,2]"}, {"[0,1,2]"}), "[0,1,2]");
  EXPECT_EQ(merged("[0]", "[0,5,6]", "[0,6]"), "[0,5,6]");
  EXPECT_EQ(merged("[0]", "[0,6]", "[0,5,6]"), "[0,5,6]");
  EXPECT_EQ(merged("[0]", "[0,4,6]", "[0,5,6]"), "[0,4,5,6]");
  EXPECT_EQ(merged("[0]", "[0,4,6]", "[0,4,5]"), "[0,4,6,5]");
  EXPECT_EQ(merged("[0,9]", "[0,1,2,9]", "[0,7,1,2,8,9]"), "[0,7,1,2,8,9]");
  EXPECT_EQ(merged("[0,9]", "[0,7,1,2,8,9]", "[0,1,2,9]"), "[0,7,1,2,8,9]");
  EXPECT_EQ(merged("[1,2]", "[1,3]", "[1,2,3]"), "[1,3]");
  EXPECT_EQ(merged("[1,2]", "[1,3,4]", "[1,3]"), "[1,3,4]");
  EXPECT_EQ(merged_runs("[1,2]", {"[1,3]", "[1,3,3]"}, {"[0,1,2]"}), "[0,1,3,3]");
  EXPECT_EQ(merged("[0,0,2]", "[1,0,2]", "[0,1,2]"), "[1,1,2]");
  EXPECT_EQ(merged(R"(["x"])", R"(["x","--a","on"])", R"(["x","--b","on"])"),
            R"(["x","--a","on","--b","on"])");
  EXPECT_EQ(merged(R"(["run"])", R"(["run","-e","A"])", R"(["run","-e","B"])"),
            R"(["run","-e","A","-e","B"])");
  EXPECT_EQ(conflicts(), "");
}

TEST_P(Lists, WhereNoAnswerIsRightOneSideWinsAndTheOtherShows) {
  EXPECT_EQ(merged("[0,1]", "[0,2]", "[0,3]"), "[0,3]");
  EXPECT_EQ(conflicts(), "*/[]=3 /[]=2");
  EXPECT_EQ(merged(R"({"c":["sh"]})", R"({"c":["node","a.js"]})", R"({"c":["ruby","b.rb"]})"),
            R"({"c":["ruby","b.rb"]})");
  EXPECT_EQ(conflicts(), R"(*/c=["ruby","b.rb"] /c=["node","a.js"])");
  EXPECT_EQ(merged(R"([{"a":"1"}])", R"([{"a":"2","b":1}])", R"([{"a":"3","c":1}])"),
            R"([{"a":"3","c":1}])");
  EXPECT_EQ(conflicts(), R"(*/[]={"a":"3","c":1} /[]={"a":"2","b":1})");
  EXPECT_EQ(merged("[1,2,3,4,5]", "[2,3,1,4,5]", "[2,3,4,5,1]"), "[2,3,4,5,1]");
  EXPECT_EQ(conflicts(), "*/[] (place)=1 /[] (place)=1");
  EXPECT_EQ(merged(R"(["x","--n=1"])", R"(["x","--n=2","y"])", R"(["x","--n=3"])"),
            R"(["x","--n=3","y"])");
}

TEST_P(Lists, AListThatIsRewrittenKeepsAConcurrentInsert) {
  EXPECT_EQ(merged("[1]", "[2]", "[1,3]"), "[2,3]");
  EXPECT_EQ(merged("[1]", "[]", "[1,3]"), "[3]");
}

TEST_P(Lists, OfAnyLengthMergeByItem) {
  std::vector<std::string> base;
  for (int i = 0; i < 3000; ++i) {
    base.push_back(i % 2 == 0 ? R"({"k":")" + std::to_string(i) + R"(","v":0})" : "0");
  }
  std::vector<std::string> left = base;
  std::vector<std::string> right = base;
  right[1500] = R"({"k":"1500","v":1})";
  std::vector<std::string> both = right;
  for (std::vector<std::string>* items : {&left, &both}) {
    items->erase(items->begin());
    items->emplace_back("7");
  }
  EXPECT_EQ(merged(list_of(base), list_of(left), list_of(right)), list_of(both));

  for (std::size_t i = 0; i < base.size(); ++i) {
    base[i] = std::to_string(i % 7);
  }
  left = right = base;
  right[1500] = "8";
  both = right;
  for (std::vector<std::string>* items : {&left, &both}) {
    items->erase(items->begin() + 2900);
    items->insert(items->begin() + 10, "9");
  }
  EXPECT_EQ(merged(list_of(base), list_of(left), list_of(right)), list_of(both));
}

TEST_P(Lists, LongRunsOfInsertsInTheMiddleStayWholeAndInOrder) {
  std::vector<Values> puts(2);
  std::string runs;
  for (std::size_t side = 0; side < 2; ++side) {
    std::vector<std::string> items;
    for (std::size_t i = 0; i < 150; ++i) {
      items.insert(items.begin() + std::ssize(items) / 2, std::to_string(1000 * side + i));
      puts[side].push_back("[-1," + list_of(items).substr(1, list_of(items).size() - 2) + ",-2]");
    }
    runs += list_of(items).substr(1, list_of(items).size() - 2) + ",";
  }
  const std::string result = merged_runs("[-1,-2]", puts[0], puts[1]);
  EXPECT_EQ(result.size(), runs.size() + 7);
  for (const Values& side : puts) {
    EXPECT_CONTAINS(result, side.back().substr(3, side.back().size() - 6));
  }
  EXPECT_TRUE(result.starts_with("[-1,") && result.ends_with(",-2]"));
}

TEST_P(Lists, SitesThatTakeTurnsAtOneSpotKeepPositionsShort) {
  std::vector<std::string> items{"-1", "-2"};
  for (int i = 0; i < 200; ++i) {
    items.insert(items.begin() + std::ssize(items) / 2, std::to_string(i));
    write(i % 2 == 0 ? a : b, {list_of(items)});
    exchange(a, b);
    ASSERT_EQ(a.value("j"), list_of(items));
  }
  EXPECT_LT(a.document().live_weight(), 200 * 1000);
}

TEST(ListPositions, AlwaysFallBetweenTheirNeighboursAndStayShort) {
  for (const bool is_timed : {false, true}) {
    Random random(2);
    std::vector<std::string> list;
    for (std::uint64_t time = 1; time < 3000; ++time) {
      const std::size_t at = random.percent(50) ? list.size() : random.below(list.size() + 1);
      const std::string left = at == 0 ? "" : list[at - 1];
      const std::string right = at == list.size() ? "" : list[at];
      const std::string position = position_between(
          left, right, {random.below(3), is_timed ? std::optional(time) : std::nullopt});
      ASSERT_TRUE(left < position && (right.empty() || position < right));
      ASSERT_LE(position.size(), 300);
      list.insert(list.begin() + static_cast<std::ptrdiff_t>(at), position);
    }
  }
}

}  // namespace
}  // namespace skerry::test
