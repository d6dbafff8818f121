#include <gtest/gtest.h>

#include <boost/json/parse.hpp>
#include <cstddef>
#include <regex>
#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

class ResolveCli : public testing::Test {
 protected:
  ResolveCli() { cluster.start_all({"--value-type=j=json"}); }

  Arguments skerry(const Arguments& arguments) { return cluster[0].skerry(arguments); }
  // Without the authors and times of writes.
  std::string say(const Arguments& arguments) {
    return std::regex_replace(output_of(skerry(arguments)), std::regex(R"( \(n\d 2.*Z\))"), "");
  }

  // Runs a command at each node while they are apart. The second is the later.
  void fork(const Arguments& first, const Arguments& second) {
    ASSERT_TRUE(cluster.converges());
    cluster.cut_off(1);
    const auto write = [&](std::size_t node, const Arguments& arguments) {
      output_of(cluster[node].skerry(arguments));
      return output_of(cluster[node].skerry({"heads"})).substr(0, 8);
    };
    earlier = write(1, first);
    later = write(0, second);
    cluster.heal();
    ASSERT_TRUE(cluster.converges());
  }

  Cluster cluster{2};
  std::string earlier;
  std::string later;
};

TEST_F(ResolveCli, AReadAndAWatchTellOfAPutThatLost) {
  const std::string before = say({"heads"}).substr(0, 8);
  const Arguments watch{"watch", "k", "--conflicts", "--from", before, "--events=2"};
  Process text(skerry(watch));
  fork({"put", "k", "left"}, {"put", "k", "right"});
  EXPECT_EQ(text.wait(), 0);
  EXPECT_EQ(text.out(), "PUT\nk\nright\nCONFLICT\nk\nright\n");
  const std::string json = say(watch + Arguments{"--json"});
  const boost::json::value event = boost::json::parse(json.substr(json.find('\n')));
  EXPECT_EQ(event.at("type"), "CONFLICT");
  EXPECT_EQ(event.at("deleted"), false);
  EXPECT_EQ(event.at_pointer("/kv/conflicts").as_array().size(), 2U);

  const Finished read = run(skerry({"get", "k"}));
  EXPECT_EQ(read.code, 0);
  EXPECT_EQ(read.out, "k\nright\n");
  EXPECT_CONTAINS(read.err,
                  "\"k\" has conflicts: `skerry conflicts` shows them, and `skerry resolve`");
  EXPECT_EQ(boost::json::parse(say({"get", "k", "--json"})).at_pointer("/kvs/0/conflicts"),
            event.at_pointer("/kv/conflicts"));
  say({"resolve", "k"});
  EXPECT_EQ(run(skerry({"get", "k"})).err, "");
}

TEST_F(ResolveCli, KeepsTheWinnerASideAValueOrNothing) {
  const auto conflict = [&] { fork({"put", "k", "left\x1b"}, {"put", "k", "right"}); };
  const auto left = [&] { return "replaced " + earlier + " k = left\\x1b\n"; };
  const auto right = [&] { return "replaced " + later + " k = right\n"; };
  conflict();
  EXPECT_EQ(run(skerry({"resolve", "k", "v", "--delete"})).code, 2);
  EXPECT_EQ(run(skerry({"resolve", "k", "--keep", "zz"})).code, 2);
  EXPECT_CONTAINS(run(skerry({"resolve", "k", "--keep", "00000000"})).err,
                  "no change in the key's");
  EXPECT_EQ(say({"resolve", "k", "--copies=2"}), "kept     k = right\n" + left());
  EXPECT_EQ(run(cluster[1].skerry({"conflicts"})).code, 1);
  EXPECT_EQ(run(skerry({"resolve", "k", "other"})).code, 1);
  conflict();
  EXPECT_EQ(say({"resolve", "k", "--keep", earlier}), "kept     k = left\\x1b\n" + right());
  conflict();
  EXPECT_EQ(say({"resolve", "k", "++"}), "kept     k = ++\n" + right() + left());
  conflict();
  const boost::json::value deleted =
      boost::json::parse(say({"resolve", "k", "--delete", "--json"}));
  EXPECT_TRUE(deleted.at("value").is_null());
  EXPECT_EQ(deleted.at_pointer("/replaced/1/value"), "left\x1b");
  EXPECT_EQ(contents_of(cluster[0]), Contents());
}

TEST_F(ResolveCli, KeepsOneSideOfATypedValueAndTheOtherEdits) {
  say({"put", "j", R"({"a":0,"b":0})"});
  fork({"put", "j", R"({"a":1,"b":0})"}, {"put", "j", R"({"a":2,"b":2})"});
  EXPECT_EQ(say({"resolve", "j", "--keep", earlier}),
            "kept     j = {\"a\":1,\"b\":2}\nreplaced " + later + " j /a = 2\n");
  EXPECT_EQ(run(skerry({"conflicts"})).code, 1);
}

TEST_F(ResolveCli, BringsBackAnEditThatLostToADelete) {
  say({"put", "j", R"({"a":0})"});
  fork({"put", "j", R"({"a":1})"}, {"del", "j"});
  EXPECT_EQ(say({"resolve", "j", "--keep", earlier}),
            "kept     j = {\"a\":1}\nreplaced " + later + " j deleted\n");
}

}  // namespace
}  // namespace skerry::test
