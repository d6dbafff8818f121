#include <gtest/gtest.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "kv/typed/json_text.h"
#include "tests/kv/typed/typed_sites.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace kv;

class Typed : public TypedSites {};
INSTANTIATE_TEST_SUITE_P(BothModels, Typed, both_models());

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
  EXPECT_EQ(b.value("c"), "2");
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

TEST_P(Typed, AWatchReplaysWhatAReadFromThePartsGives) {
  Random random(3);
  Node value{Node::Kind::kObject};
  for (int step = 0; step < 400; ++step) {
    TestStore& store = random.percent(50) ? a : b;
    value = store.value("j") == "(absent)" ? value : must(Node::from_json(store.value("j")));
    value.members[std::to_string(random.below(4))] = random_json(random, 2);
    store.run(random.percent(93) ? put("j", value.to_json()) : erase("j"));
    if (random.percent(25)) {
      exchange(a, b);
      a.stall({});
    }
  }
  a.restart();
  const RevisionIndex& revisions = StoreInternals::replica(*a.operator->()).revisions();
  ASSERT_GT(revisions.size(), 300);
  for (std::size_t step = 0; step < 2 * revisions.size(); ++step) {
    const std::size_t index =
        step < revisions.size() ? revisions.size() - 1 - step : step - revisions.size();
    if (step == revisions.size()) {
      a.pass(std::chrono::seconds(3));
    }
    const Event& event = revisions[index];
    const auto parts = revisions.reader().read(revisions.snapshot_of(event), event.key, {});
    ASSERT_EQ(revisions.read(event).value, event.is_delete() ? "" : must(parts).value) << index;
  }
}

TEST_P(Typed, ThePastIsWholeAfterACreationThatCameAsState) {
  write(a, {R"({"old":1})"});
  b.merge(a);
  write(a, {"", R"({"x":1,"y":1})"});
  a.run(put("other", ""));
  a.cut();
  b.merge(a);
  const Revision edited = b.run(put("j", R"({"x":2,"y":1})")).revision;
  write(b, {"{}"});
  b.restart();
  EXPECT_EQ(contents_of(b.run(get("j", edited)))["j"], R"({"x":2,"y":1})");
}

TEST_P(Typed, AValueThatMetNoMergeComesBackAsItsTreeWouldGiveIt) {
  const std::array names{R"(a)", R"(\u0061b)", R"(\")", R"(\\)",          R"(\n)",
                         "#",    "",           "é",     R"(\ud83d\ude00)"};
  const std::array values{"1.50", R"("}\",\\")", R"("\/\u0001")",
                          "{}",   "[ ]",         R"([{"b":1, "a":[2]}])"};
  Random random(4);
  const auto object = [&](const auto& self, int depth) -> std::string {
    std::string text;
    for (std::size_t left = random.below(4); left > 0; --left) {
      text += std::string(text.empty() ? "" : " ,") + '"' + random.pick(names) + "\": " +
              (depth > 0 && random.percent(50) ? self(self, depth - 1) : random.pick(values));
    }
    return "{" + text + "}";
  };
  for (int step = 0; step < 1000; ++step) {
    const std::string text = object(object, 2);
    const Result<Node> tree = Node::from_json(text);
    ASSERT_EQ(bool{CanonicalJson::of(text)}, bool{tree}) << text;
    ASSERT_EQ(bool{a.attempt(put("j", text))}, bool{tree}) << text;
    b.merge(a);
    ASSERT_TRUE(!tree || (a.value("j") == tree->to_json() && b.value("j") == tree->to_json()))
        << text;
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
    if (Node* seats = value.find("seats")) {
      seats->identified_by = {"row", "seat"};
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

TEST(CustomType, NamesTheMembersThatIdentifyItems) {
  const StoreShape shape =
      typed({{"d", "scaled"}}, ModelKind::kDismerge, {std::make_shared<Scaled>(1)});
  TestStore a(0, shape);
  TestStore b(1, shape);
  a.run(put("d", R"({"seats":[{"name":"ann","row":1,"seat":1},{"name":"bob","row":1,"seat":2}]})"));
  b.merge(a);
  a.run(put("d", R"({"seats":[{"name":"bob","row":1,"seat":1},{"name":"ann","row":1,"seat":2}]})"));
  b.run(put(
      "d",
      R"({"seats":[{"broken":true,"name":"ann","row":1,"seat":1},{"name":"bob","row":1,"seat":2}]})"));
  exchange(a, b);
  EXPECT_EQ(
      a.value("d"),
      R"({"seats":[{"broken":true,"name":"bob","row":1,"seat":1},{"name":"ann","row":1,"seat":2}]})");
}

}  // namespace
}  // namespace skerry::test
