// The shipped rules, evaluated by Prometheus's own tool on what real nodes serve.

#include <gtest/gtest.h>

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
#include <cstddef>
#include <regex>
#include <sstream>
#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/http.h"
#include "tests/support/metrics.h"
#include "tests/support/random.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

const std::string kPromtool = SKERRY_BUILD_DIR "/tools/usr/bin/promtool";
const std::string kRules = SKERRY_SOURCE_DIR "/rpc/package/alerts.yml";

// Just these fire once the node has stayed as it is for 20 minutes, but for taking
// `changes_a_minute` that its peers keep pace with.
void expect_alerts(const Server& node, const std::vector<std::string>& alerts,
                   int changes_a_minute = 0) {
  boost::json::array series;
  std::istringstream page(page_of(node));
  for (std::string line; std::getline(page, line);) {
    if (line.starts_with("skerry_") || line.starts_with("etcd_")) {
      const std::size_t space = line.rfind(' ');
      const int step = line.starts_with("etcd_server_proposals_applied") ? changes_a_minute : 0;
      series.push_back({{"series", line.substr(0, space)},
                        {"values", line.substr(space + 1) + "+" + std::to_string(step) + "x20"}});
    }
  }
  boost::json::array firing;
  for (const std::string& alert : alerts) {
    firing.push_back({{"labels", "{alertname=\"" + alert + "\"}"}, {"value", 1}});
  }
  const boost::json::object query{{"expr", R"(group by (alertname) (ALERTS{alertstate="firing"}))"},
                                  {"eval_time", "20m"},
                                  {"exp_samples", firing}};
  boost::json::object test{{"interval", "1m"}, {"input_series", series}};
  test["promql_expr_test"].emplace_array().emplace_back(query);
  boost::json::object file;
  file["rule_files"].emplace_array().emplace_back(kRules);
  file["tests"].emplace_array().emplace_back(test);
  const Scratch scratch;
  const Finished finished =
      run({kPromtool, "test", "rules", scratch.write("test.yml", boost::json::serialize(file))});
  EXPECT_EQ(finished.code, 0) << finished.out << finished.err;
}

TEST(Alerts, NameOnlyWhatIsServedAndFireForAPeerOnlyOnceNoPathLeadsToIt) {
  Cluster cluster(3);
  cluster.start_all({"--sync-peers=n1"});
  must(cluster[0].client().call(put("k", ""), 3));
  ASSERT_TRUE(comes_to_serve(cluster[0], "skerry_peer_clock_skew_seconds"));
  const std::string page = page_of(cluster[0]);
  const std::string rules = read_file(kRules);
  const std::regex name("(skerry|etcd)_[a-z_]+");
  for (std::sregex_iterator match(rules.begin(), rules.end(), name), end; match != end; ++match) {
    EXPECT_CONTAINS(page, "# TYPE " + match->str() + " ");
  }
  ASSERT_TRUE(eventually([&] {
    return !std::regex_search(page_of(cluster[0]), std::regex("lag_changes.*\\} [1-9]"));
  }));
  EXPECT_CONTAINS(page, "skerry_peer_connected{peer=\"n2\"} 0");
  expect_alerts(cluster[0], {});

  cluster[2].stop();
  call(cluster[0], put("k", "missed"));
  ASSERT_TRUE(cluster.converges({0, 1}));
  ASSERT_TRUE(comes_to_serve(cluster[0], "skerry_peer_in_reach{peer=\"n2\"} 0"));
  expect_alerts(cluster[0], {"SkerryPeerOutOfReach"}, 1);
}

TEST(Alerts, FireForAPeerThatIsStuckAndNotForOneThatIsJustBehind) {
  Cluster cluster(2);
  cluster.start_all({"--peer-timeout=10m"});
  must(cluster[0].client().call(put("k", ""), 2));
  cluster[1].process().signal(SIGSTOP);
  for (int i = 0; i < 10; ++i) {
    call(cluster[0], put("k", std::to_string(i)));
  }
  expect_alerts(cluster[0], {"SkerryPeerLagging"});
  expect_alerts(cluster[0], {}, 100);
}

TEST(Alerts, FireAtBothEndsForAWrongClock) {
  Server right("right");
  Server wrong("wrong");
  const Arguments flags{"--initial-cluster", "right=" + url_of(right.peer_port()) +
                                                 ",wrong=" + url_of(wrong.peer_port())};
  right.start(flags);
  wrong.start(flags, {"env", "LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1", "FAKETIME=+60",
                      "DONT_FAKE_MONOTONIC=1"});
  for (const Server* node : {&right, &wrong}) {
    ASSERT_TRUE(comes_to_serve(*node, "skerry_peer_clock_skew_seconds"));
    expect_alerts(*node, {"SkerryClockSkew"}, 100);
  }
}

TEST(Alerts, FireAsSpaceRunsLowAndOut) {
  Server node;
  Client client = node.start({"--quota-backend-bytes=2000000"}).client();
  Random random(1);
  int keys = 0;
  const auto fill_to = [&](int count) {
    while (keys < count && client.put(std::to_string(keys), random.bytes(50'000))) {
      ++keys;
    }
  };
  fill_to(28);
  expect_alerts(node, {});
  fill_to(36);
  ASSERT_TRUE(eventually([&] { return must(client.status()).stored_bytes > 1'700'000; }));
  expect_alerts(node, {"SkerrySpaceLow"});
  fill_to(50);
  ASSERT_TRUE(comes_to_serve(node, "\nskerry_space_alarm 1"));
  expect_alerts(node, {"SkerrySpaceAlarm", "SkerrySpaceLow"});
}

}  // namespace
}  // namespace skerry::test
