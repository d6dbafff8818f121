#include <gtest/gtest.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "kv/typed/list_position.h"
#include "tests/kv/test_store.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class Typed : public testing::TestWithParam<ModelKind> {
 protected:
  // Both start from `base`, write at once, and merge.
  std::string merged(const std::string& base, const std::string& left, const std::string& right) {
    a.run(base.empty() ? erase("j") : put("j", base));
    b.merge(a);
    a.run(left.empty() ? erase("j") : put("j", left));
    b.run(right.empty() ? erase("j") : put("j", right));
    exchange(a, b);
    EXPECT_EQ(a.contents(), b.contents());
    return a.value("j");
  }

  static std::int64_t add(TestStore& store, const std::string& key, std::int64_t by) {
    return std::get<IncrementResponse>(store.run({IncrementRequest{key, by}}).result).total;
  }

  StoreShape shape = typed({{"j", "json"}, {"c", "counter"}}, GetParam());
  TestStore a{0, shape};
  TestStore b{1, shape};
};

INSTANTIATE_TEST_SUITE_P(BothModels, Typed,
                         testing::Values(ModelKind::kDismerge, ModelKind::kMergeable));

TEST_P(Typed, ThePapersDeploymentKeepsBothTheNewImageAndTheNewScale) {
  const auto deployment = [](const std::string& image, int replicas) {
    return R"({"spec":{"replicas":)" + std::to_string(replicas) +
           R"(,"template":{"containers":[{"image":")" + image + R"(","name":"app"}]}}})";
  };
  EXPECT_EQ(merged(deployment("becorp/nginx", 2), deployment("docker/nginx", 2),
                   deployment("becorp/nginx", 3)),
            deployment("docker/nginx", 3));
}

TEST_P(Typed, EditsMergeAtAnyDepth) {
  EXPECT_EQ(merged("", R"({"config":{"a":1}})", R"({"config":{"b":2}})"),
            R"({"config":{"a":1,"b":2}})");
  EXPECT_EQ(merged("", "[1,2]", "[1,2]"), "[1,2]");
  EXPECT_EQ(merged(R"([{"x":1,"y":1}])", R"([0,{"x":2,"y":1}])", R"([{"x":1,"y":2}])"),
            R"([0,{"x":2,"y":2}])");
  EXPECT_EQ(merged("[1,2,3]", "[1,3]", "[1,2,3,4]"), "[1,3,4]");
  EXPECT_EQ(merged(R"({"m":{"a":1},"k":1})", R"({"m":{"a":1}})", R"({"k":1})"), "{}");
  EXPECT_EQ(merged(R"({"m":{"a":1}})", R"({"m":{"a":1,"b":2}})", R"({"m":[5]})"), R"({"m":[5]})");
}

TEST_P(Typed, RunsInsertedAtOnePlaceStayTogether) {
  const std::string once = merged(R"(["<",">"])", R"(["<",1,2,3,">"])", R"(["<",7,8,9,">"])");
  EXPECT_TRUE(once == R"(["<",1,2,3,7,8,9,">"])" || once == R"(["<",7,8,9,1,2,3,">"])") << once;

  merged("[]", "[1]", "[]");
  for (const char* step : {"[1,2]", "[1,2,3]"}) {
    a.run(put("j", step));
  }
  for (const char* step : {"[1,9]", "[1,8,9]", "[1,7,8,9]"}) {
    b.run(put("j", step));
  }
  exchange(a, b);
  EXPECT_CONTAINS(a.value("j"), "2,3");
  EXPECT_CONTAINS(a.value("j"), "7,8,9");
}

TEST_P(Typed, AValueThatIsDeletedDuringAnEditIsWholeOrAbsentAndLeavesNothingBehind) {
  EXPECT_EQ(merged(R"({"a":1,"b":1})", "", R"({"a":2,"b":1})"), "(absent)");
  a.pass(Duration(100));
  EXPECT_EQ(a.document().count(KeyRange::prefixed("p")), 0);

  a.run(put("j", R"({"a":1,"b":1})"));
  const LeaseId lease = must(a.ask<Lease>(a->leases(), &Leases::grant, 0, 60)).id;
  b.merge(a);
  b.run(put("other", ""));
  b.run({PutRequest{"j", R"({"a":2,"b":1})", lease}});
  a.run(erase("j"));
  exchange(a, b);
  EXPECT_EQ(a.value("j"), R"({"a":2,"b":1})");
}

TEST_P(Typed, NumbersComeBackExactAndBadJsonIsRefusedWithItsPlace) {
  const std::string numbers =
      "[1.0,-0,1e400,0.10000000000000000001,123456789012345678901234567890]";
  a.run(put("j", "\xef\xbb\xbf " + numbers + "\r\n"));
  EXPECT_EQ(a.value("j"), numbers);
  EXPECT_TRUE(fails_with(a.attempt(put("j", "{\n  \"a\": nope}")), "line 2, column 8"));
  EXPECT_TRUE(fails_with(a.attempt(put("j", std::string(20'000, '['))),
                         "column 129: it nests over 128 deep"));
  EXPECT_TRUE(fails_with(a.attempt(put("j", R"({"a":1,"a":2})")), "same name twice"));
  EXPECT_TRUE(fails_with(a.attempt(txn({put("k", "v"), put("j", "1 2")})), "more after"));
  EXPECT_EQ(a.contents(), (Contents{{"j", numbers}}));
}

TEST_P(Typed, OneFieldOfTenCostsUnder150BytesMoreThanItself) {
  Node value{Node::Kind::kObject};
  for (int field = 0; field < 10; ++field) {
    value.members["field" + std::to_string(field)].json = '"' + std::string(500, 'a') + '"';
  }
  a.run(put("j/deployments/web", value.to_json()));
  value.members["field3"].json = '"' + std::string(500, 'b') + '"';
  a.run(put("j/deployments/web", value.to_json()));
  EXPECT_LT(must(a.document().change(a.heads()[0])).size(), 500 + 150);
}

TEST_P(Typed, ConcurrentIncrementsAddUpHoweverOftenTheyArrive) {
  EXPECT_EQ(add(a, "c", 5), 5);
  EXPECT_EQ(add(b, "c", -2), -2);
  exchange(a, b);
  a.run(put("c", "13"));
  b.restart();
  EXPECT_EQ(add(b, "c", 100), 103);
  exchange(a, b);
  must(b.document().apply(must(a.document().change(a.heads()[0]))));
  EXPECT_EQ(a.value("c"), "113");
  EXPECT_EQ(b.value("c"), "113");

  a.run(erase("c"));
  EXPECT_EQ(add(a, "c", 1), 1);
  add(b, "c", 1);
  exchange(a, b);
  EXPECT_EQ(b.value("c"), "1");
  EXPECT_TRUE(fails_with(a.attempt(put("c", "1.5")), "whole number"));
  EXPECT_TRUE(fails_with(a.attempt({IncrementRequest{"c", INT64_MAX}}), "64 bits"));
  EXPECT_TRUE(fails_with(a.attempt({IncrementRequest{"plain"}}), "not a counter"));
}

TEST_P(Typed, NodesWithOtherSettingsConvergeAndAPutChangesTheType) {
  TestStore plain(2, typed({}, GetParam()));
  a.run(put("j", R"({ "b": 1, "a": 2 })"));
  plain.merge(a);
  EXPECT_EQ(plain.value("j"), R"({"a":2,"b":1})");
  plain.run(put("j", "not JSON"));
  a.run(put("j", R"({"a":3,"b":1})"));
  exchange(a, plain);
  EXPECT_EQ(a.value("j"), "not JSON");
  a.run(put("j", "[1]"));
  plain.merge(a);
  EXPECT_EQ(plain.value("j"), "[1]");
}

Node random_json(Random& random, int depth) {
  constexpr std::array kKinds{Node::Kind::kScalar, Node::Kind::kObject, Node::Kind::kList};
  Node node{depth == 0 ? Node::Kind::kScalar : random.pick(kKinds)};
  node.json = node.kind == Node::Kind::kScalar ? std::to_string(random.below(4)) : "";
  for (std::size_t left = random.below(4); left > 0 && node.kind != Node::Kind::kScalar; --left) {
    (node.kind == Node::Kind::kList ? node.items.emplace_back()
                                    : node.members[std::to_string(random.below(3))]) =
        random_json(random, depth - 1);
  }
  return node;
}

TEST_P(Typed, APutReadsBackAsWrittenAndAllConvergeWhateverWasMergedBefore) {
  Random random(1);
  for (int step = 0; step < 1500; ++step) {
    TestStore& store = random.percent(50) ? a : b;
    const std::string value = random_json(random, 3).to_json();
    const Revision revision =
        store.run(random.percent(90) ? put("j", value) : txn({erase("j"), put("k", "")})).revision;
    const std::string written = store.value("j");
    ASSERT_TRUE(written == value || written == "(absent)")
        << step << ": " << value << " became " << written;
    if (random.percent(5)) {
      store.cut();
      store.checkpoint();
      store.restart();
    } else if (random.percent(30)) {
      exchange(a, b);
      ASSERT_EQ(a.contents(), b.contents()) << step;
    }
    if (GetParam() == ModelKind::kDismerge) {
      ASSERT_EQ(contents_of(store.run(get("j", revision)))["j"],
                written == "(absent)" ? "" : written)
          << step;
    }
  }
}

TEST(ListPositions, AlwaysFallBetweenTheirNeighboursAndStayShort) {
  Random random(2);
  std::vector<std::string> list;
  for (std::uint64_t time = 1; time < 3000; ++time) {
    const std::size_t at = random.percent(50) ? list.size() : random.below(list.size() + 1);
    const std::string left = at == 0 ? "" : list[at - 1];
    const std::string right = at == list.size() ? "" : list[at];
    const std::string position = position_between(left, right, {random.below(3), time});
    ASSERT_TRUE(left < position && (right.empty() || position < right));
    ASSERT_LE(position.size(), 300);
    list.insert(list.begin() + static_cast<std::ptrdiff_t>(at), position);
  }
}

class Scaled final : public ValueType {
 public:
  explicit Scaled(std::uint32_t schema) : schema_(schema) {}

  std::string name() const override { return "scaled"; }
  std::uint32_t schema() const override { return schema_; }
  Result<Node> parse(std::string_view bytes) const override {
    Node value = must(Node::from_json(bytes));
    if (Node* replicas = value.find("replicas")) {
      *replicas = Node::counter(must(replicas->integer()));
    }
    return value;
  }
  Status validate(const Node& value) const override {
    return value.members.empty() ? Error{Fault::kInvalid, "it is empty"} : Status();
  }
  void migrate(Node& value, std::uint32_t from) const override {
    value.members["was"].json = std::to_string(from);
  }

 private:
  std::uint32_t schema_;
};

TEST(CustomType, ValidatesMergesItsCountersAndMigrates) {
  const auto shape = [](std::uint32_t schema) {
    return typed({{"d", "scaled"}}, ModelKind::kDismerge, {std::make_shared<Scaled>(schema)});
  };
  TestStore a(0, shape(1));
  TestStore b(1, shape(1));
  EXPECT_TRUE(fails_with(a.attempt(put("d", "{}")), "it is empty"));
  a.run(put("d", R"({"replicas":2})"));
  b.run(put("d", R"({"replicas":2})"));
  exchange(a, b);
  a.run(put("d", R"({"replicas":3})"));
  b.run(put("d", R"({"replicas":5})"));
  exchange(a, b);
  EXPECT_EQ(a.value("d"), R"({"replicas":6})");
  a.settings = shape(2).settings;
  a.restart();
  EXPECT_EQ(a.value("d"), R"({"replicas":6,"was":1})");
}

}  // namespace
}  // namespace skerry::test
