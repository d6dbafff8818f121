// Real nodes on simulated links, and so in simulated time.

#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <deque>
#include <string>
#include <vector>

#include "tests/sim/simulated_node.h"
#include "tests/support/requests.h"
#include "tests/support/results.h"
#include "tests/support/store_internals.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

class ManySites : public testing::Test {
 protected:
  ManySites() {
    spdlog::set_level(spdlog::level::off);
    network.weather = {1ms, 1ms};
  }

  static std::string name_of(std::size_t site) { return "n" + std::to_string(site); }

  // Each dials the one before if they are `in_a_chain`, and otherwise chooses.
  void found(std::size_t size, bool in_a_chain = false) {
    std::vector<kv::Member> founders;
    founders.reserve(size);
    for (std::size_t i = 0; i < size; ++i) {
      founders.push_back(SimulatedNode::member_named(name_of(i)));
    }
    for (std::size_t i = 0; i < size; ++i) {
      net::NodeOptions options{[=] {
                                 return kv::Identity::found("many", founders, name_of(i),
                                                            kv::ModelKind::kDismerge, i);
                               },
                               name_of(i)};
      options.random = [this] { return random.below(SIZE_MAX); };
      options.replication.chooses_peers = !in_a_chain;
      if (in_a_chain) {
        options.replication.sync_interval = 1s;
        options.replication.sync_peers = {name_of(std::max<std::size_t>(i, 1) - 1)};
      }
      must(sites.emplace_back(network, options).start());
    }
    network.run_for(30s);
  }

  void write(SimulatedNode& site) {
    site.store().execute({}, put(std::to_string(++writes), "v"),
                         [](const kv::Reply& reply) { EXPECT_TRUE(reply.outcome); });
  }

  bool all_have_all() {
    return std::ranges::all_of(sites, [this](SimulatedNode& site) {
      return !site.running() || site.store().key_count() == writes;
    });
  }

  std::size_t links() {
    std::ptrdiff_t ends = 0;
    for (SimulatedNode& site : sites) {
      ends += site.running()
                  ? std::ranges::count(site.node().peers(), true, &net::PeerStatus::connected)
                  : 0;
    }
    return static_cast<std::size_t>(ends / 2);
  }

  Random random{1};
  Network network{random};
  std::deque<SimulatedNode> sites;
  std::int64_t writes = 0;
};

TEST_F(ManySites, ABacklogThatCompressesWellIsNotPaced) {
  network.weather = {0ms, 0ms};
  found(2);
  for (int left = 5000; left > 0; --left) {
    sites[0].store().execute({}, put(std::to_string(++writes), std::string(1000, 'x')),
                             [](const kv::Reply&) {});
  }
  network.run_for(500ms);
  EXPECT_TRUE(all_have_all());
}

TEST_F(ManySites, AChangeIsPassedOnAsItArrivesAndNotOneHopAnInterval) {
  found(8, true);
  write(sites.front());
  network.run_for(500ms);
  EXPECT_TRUE(all_have_all());
}

TEST_F(ManySites, EachKeepsAFewLinksAndEachChangeCrossesToEachSiteAboutOnce) {
  found(40);
  EXPECT_LE(links(), 40 * 3);
  EXPECT_GE(links(), 40 * 2);
  const std::uint64_t before = network.bytes_sent;
  sites.front().store().execute({}, put("large", random.bytes(100'000)), [](const kv::Reply&) {});
  ++writes;
  network.run_for(5s);
  EXPECT_TRUE(all_have_all());
  EXPECT_LE(network.bytes_sent - before, 50 * 100'000);
}

TEST_F(ManySites, LinksAreMendedAroundFailuresAndTheSpareOnesGoAgain) {
  found(30);
  const std::size_t usual = links();
  for (std::size_t i = 8; i < sites.size(); ++i) {
    sites[i].kill();
  }
  network.run_for(15s);
  EXPECT_GE(links(), 8 * 3 / 2);
  write(sites.front());
  network.run_for(1s);
  EXPECT_TRUE(all_have_all());

  for (std::size_t i = 8; i < sites.size(); ++i) {
    must(sites[i].start());
  }
  network.run_for(100s);
  EXPECT_TRUE(all_have_all());
  EXPECT_EQ(links(), usual);
}

TEST_F(ManySites, TheOneLinkThatCanJoinTwoHalvesIsFoundAndKept) {
  for (std::size_t a = 0; a < 12; ++a) {
    for (std::size_t b = a == 5 ? 13 : 12; b < 24; ++b) {
      network.keep_apart(name_of(a), name_of(b));
    }
  }
  found(24);
  for (int i = 0; i < 30; ++i) {
    write(sites.front());
    network.run_for(1s);
    ASSERT_TRUE(all_have_all());
  }
}

TEST_F(ManySites, AfterAllHaveWrittenAtOnceTheNextChangeHasOneParent) {
  found(20);
  for (SimulatedNode& site : sites) {
    write(site);
  }
  const kv::Revision revision = sites.back().store().header().revision + 20;
  network.run_for(2s);
  for (SimulatedNode& site : sites) {
    EXPECT_EQ(site.store().header().heads.size(), 1);
    EXPECT_EQ(site.store().stats().applied_changes, 22);
  }
  EXPECT_EQ(sites.back().store().header().revision, revision);
}

TEST_F(ManySites, AnIdleClusterSaysNothingButThatItIsThere) {
  found(20);
  write(sites.front());
  network.run_for(10s);
  const std::uint64_t before = network.bytes_sent;
  network.run_for(60s);
  EXPECT_LE(network.bytes_sent - before, 60 * 8 * links());
}

}  // namespace
}  // namespace skerry::test
