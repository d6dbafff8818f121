#include <gtest/gtest.h>

#include <boost/json.hpp>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/process.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {
namespace {

class ReplayCommand : public testing::Test {
 protected:
  boost::json::object costs_of(const std::string& trace) const {
    return boost::json::parse(
               output_of({kSkerry, "replay", scratch.write("trace", trace), "--json", "--values",
                          scratch.path("values"), "--changes", scratch.path("changes")}))
        .as_object();
  }

  std::string values_after(const std::string& trace) const {
    costs_of(trace);
    return read_file(scratch.path("values"));
  }

  static std::string refusal_of(const std::string& trace) {
    const Finished finished = run({kSkerry, "replay", "-"}, trace);
    EXPECT_EQ(finished.code, 2) << trace;
    EXPECT_EQ(finished.out, "");
    return finished.err;
  }

  Scratch scratch;
};

const std::string kFerry = R"({"time": 1, "put": {"departs": "09:00", "pier": "north"}}
{"time": 2, "put": {"departs": "10:30"}, "delete": ["pier"]}
)";
const std::string kFerryValues = "{\"put\":{\"departs\":\"10:30\"}}\n";

TEST_F(ReplayCommand, TellsWhatAHistoryCosts) {
  const boost::json::object costs = costs_of(kFerry);
  EXPECT_EQ(costs.at("changes"), 2);
  EXPECT_EQ(costs.at("ops"), 4);
  EXPECT_EQ(costs.at("keys"), 1);
  EXPECT_EQ(costs.at("live_bytes"), 12);
  for (const char* work : {"commit", "merge", "save", "load", "open", "sync"}) {
    EXPECT_GT(costs.at(work + std::string("_ms")).as_double(), 0) << work;
    EXPECT_TRUE(costs.at("stages_ms").at(work).as_object().contains("hash")) << work;
  }
  std::int64_t columns = 0;
  for (const auto& column : costs.at("column_bytes").as_object()) {
    columns += column.value().as_int64();
  }
  EXPECT_GT(columns, 12);
  EXPECT_LT(columns, costs.at("saved_bytes").as_int64());

  const std::string text = output_of({kSkerry, "replay", "-"}, kFerry);
  for (const char* words : {"changes 2,", "keys 1,", "ordered index", "memory", "by column"}) {
    EXPECT_CONTAINS(text, words);
  }
}

TEST_F(ReplayCommand, CountsTheMemoryOfLargeValues) {
  const std::string value(3'000'000, 'v');
  EXPECT_GT(costs_of(R"({"put": {"a": ")" + value + "\"}}").at("memory_bytes").as_int64(),
            value.size());
}

TEST_F(ReplayCommand, FollowsParents) {
  const std::string trace = R"({"parents": [], "writer": 7, "put": {"a": "0", "b": "0", "c": "0"}}
{"parents": [0], "writer": 7, "time": 9, "put": {"a": "later", "b": "kept"}}
{"parents": [0], "writer": 7, "time": 5, "put": {"a": "earlier"}, "delete": ["b", "c"]}
{"parents": [1, 2, 0, 1], "writer": 8}
{"parents": [3], "delete": ["absent"]}
{"parents": [4.0], "writer": 7, "put": {"d": "joined"}}
{"parents": [], "writer": "another root", "put": {"e": "apart"}}
)";
  const boost::json::object costs = costs_of(trace);
  for (const auto& [name, count] :
       {std::pair{"lines", 7}, std::pair{"changes", 5}, std::pair{"actors", 3},
        std::pair{"heads", 2}, std::pair{"keys", 4}, std::pair{"keys_in_conflict", 1}}) {
    EXPECT_EQ(costs.at(name), count) << name;
  }
  EXPECT_EQ(read_file(scratch.path("values")),
            R"({"put":{"a":"later","b":"kept","d":"joined","e":"apart"}})"
            "\n");

  const std::string changes = read_file(scratch.path("changes"));
  EXPECT_CONTAINS(changes, R"({"parents":[0],"writer":1,"time":5,"put":{"a":"earlier"},)");
  EXPECT_EQ(costs_of(changes).at("saved_bytes"), costs.at("saved_bytes"));
  EXPECT_EQ(read_file(scratch.path("changes")), changes);
}

TEST_F(ReplayCommand, AHistoryMayChangeNothing) {
  EXPECT_EQ(costs_of("{}\n{\"delete\": [\"a\"]}").at("changes"), 0);
}

TEST_F(ReplayCommand, KeepsStringsAsTheyAreAndOtherValuesAsCompactJson) {
  EXPECT_EQ(values_after(R"({"put": {"a": "x:", "b": {"k": ["[", 1.50, {}, []], "": null}, )"
                         R"("c": 12345678901234567890123, "": "", "d": null}})"),
            R"({"put":{"":"","a":"x:","b":"{\"k\":[\"[\",1.50,{},[]],\"\":null}",)"
            R"("c":"12345678901234567890123","d":"null"}})"
            "\n");
}

TEST_F(ReplayCommand, ReadsFilesAsPeopleSaveThem) {
  const std::string gzip = output_of({"gzip"}, kFerry);
  const std::string zstd = output_of({"zstd", "--long=27"}, kFerry);
  for (const std::string& saved :
       {"\xef\xbb\xbf" + kFerry, "\n \n" + kFerry + "\n\n", kFerry.substr(0, kFerry.size() - 1),
        output_of({"sed", "s/$/\r/"}, kFerry), output_of({"tr", "\n", "\r"}, kFerry),
        output_of({"iconv", "-t", "UTF-16"}, kFerry), gzip, zstd,
        output_of({"gzip"}, R"({"put": {"pier": ""}})" + std::string("\n")) + gzip, zstd + zstd}) {
    EXPECT_EQ(values_after(saved), kFerryValues);
  }
  EXPECT_CONTAINS(refusal_of(gzip.substr(0, gzip.size() - 1)), "gzip, but is damaged or cut short");
  EXPECT_CONTAINS(refusal_of(zstd.substr(0, zstd.size() - 1)), "zstd, but is damaged or cut short");
}

TEST_F(ReplayCommand, NamesABadLine) {
  const std::vector<std::pair<std::string, std::string>> faults{
      {R"({"put": {"a": )", "invalid JSON at line 4"},
      {R"({"put": {}} {"put": {}})", "invalid JSON at line 4"},
      {R"({"put": {}, "put": {}})", "invalid JSON at line 4"},
      {R"({"put": {"a": )" + std::string(100'000, '['), "invalid JSON at line 4"},
      {"[]", "line 4: it must be one object"},
      {"7", "line 4: it must be one object"},
      {R"({"put": ["a"]})", R"(line 4: "put" must be an object)"},
      {R"({"put": "a"})", R"(line 4: "put" must be an object)"},
      {R"({"delete": "a"})", R"(line 4: "delete" must be a list of keys)"},
      {R"({"delete": [1]})", R"(line 4: "delete" must be a list of keys)"},
      {R"({"parents": ["0"]})", R"(line 4: "parents" must be a list of line numbers)"},
      {R"({"parents": [2]})", R"(line 4: the parent "2" is no earlier line)"},
      {R"({"parents": [-1]})", R"(line 4: the parent "-1" is no earlier line)"},
      {R"({"parents": [0.5]})", R"(line 4: the parent "0.5" is no earlier line)"},
      {R"({"time": "noon"})", R"(line 4: "time" must be a number of seconds)"},
      {R"({"time": 1e300})", R"(line 4: "time" must be a number of seconds)"},
      {R"({"puts": {"a": "b"}})", R"(line 4: it has "puts", and no "put" or "delete")"},
      {R"({"put": {"\u001b": "b"}, "delete": ["\u001b"]})", R"(line 4: it writes the key "\x1b")"},
      {"{\"put\": {\"a\": \"\xe9\"}}", "line 4: it is not text in UTF-8"}};
  for (const auto& [line, why] : faults) {
    EXPECT_CONTAINS(refusal_of(std::string(kFerry).append("\n").append(line)), why);
  }
  EXPECT_CONTAINS(refusal_of("\n"), "has no lines");
}

TEST_F(ReplayCommand, SaysWhichFieldsItDoesNotRead) {
  const Finished finished = run({kSkerry, "replay", "-"}, R"({"put": {"a": "b"}, "delet": ["c"]})");
  EXPECT_EQ(finished.code, 0);
  EXPECT_CONTAINS(finished.err, R"(line 1: the field "delet" is not read)");
}

TEST_F(ReplayCommand, NeverWritesOverItsTrace) {
  const std::string trace = scratch.write("trace", kFerry);
  for (const char* flag : {"--values", "--changes"}) {
    EXPECT_CONTAINS(run({kSkerry, "replay", trace, flag, scratch.path("./trace")}).err,
                    "must be different files");
  }
  EXPECT_EQ(read_file(trace), kFerry);
}

}  // namespace
}  // namespace skerry::test
