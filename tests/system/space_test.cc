// Nodes that run out of quota, disk or memory, and get out again.

#include <cstddef>
#include <functional>
#include <string>

#include "tests/support/cluster.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

// Returns how many puts were taken.
std::size_t fill(Client& client, const std::function<std::string()>& value) {
  for (std::size_t count = 0;; ++count) {
    if (const auto answer = client.put("big/" + std::to_string(count), value()); !answer) {
      EXPECT_EQ(answer.error().code, Client::Failure::kNoSpace);
      return count;
    }
  }
}

bool gets_out(Client& client) {
  must(client.compact(
      must(client.call({kv::DeleteRequest{kv::KeyRange::prefixed("big/")}})).header.revision));
  return eventually([&] { return client.put("k", "v") && !must(client.status()).space_alarm; });
}

void limit_files(Server& node, const std::string& bytes) {
  output_of(
      {"prlimit", "--pid", std::to_string(node.process().id()), "--fsize=" + bytes + ":unlimited"});
}

class Space : public testing::TestWithParam<Arguments> {
 protected:
  std::function<std::string()> noise = [random = Random(1)]() mutable {
    return random.bytes(50'000);
  };
};

INSTANTIATE_TEST_SUITE_P(EachKind, Space,
                         testing::Values(Arguments{"--persister=log"},
                                         Arguments{"--persister=lmdb"},
                                         Arguments{"--model=mergeable"}));

TEST_P(Space, ACutOffSiteGetsOutOfItsQuotaAndThenMerges) {
  Cluster cluster(2);
  cluster.start_all(GetParam() + Arguments{"--quota-backend-bytes=2000000"});
  Client client = cluster[0].client();
  must(client.call(put("met", ""), 2));
  cluster.cut_off(0);
  EXPECT_GT(fill(client, noise), 30);
  EXPECT_TRUE(gets_out(client));
  cluster.heal();
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(cluster[1]), (Contents{{"k", "v"}, {"met", ""}}));
}

TEST_P(Space, PeersCannotUseUpTheRoomForGettingOutAndTheirDeletesGetThrough) {
  Cluster cluster(2);
  cluster.start_all(GetParam());
  Client rich = cluster[0].client();
  Client poor = cluster[1].client();
  must(poor.call(put("mine", ""), 2));
  limit_files(cluster[1], "6000000");
  ASSERT_TRUE(eventually([&] {
    must(rich.put("big/" + noise().substr(0, 8), noise()));
    return must(poor.status()).peers[0].problem == "this node has no room for its writes";
  }));
  must(poor.call(erase("mine")));

  must(rich.call({kv::DeleteRequest{kv::KeyRange::prefixed("big/")}}));
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(cluster[1]), Contents());
}

TEST_P(Space, APeerThatCannotWriteDoesNotFillAHealthyNode) {
  Cluster cluster(2);
  cluster.start_all(GetParam() + Arguments{"--quota-backend-bytes=3000000",
                                           "--auto-compaction-mode=revision",
                                           "--auto-compaction-retention=2"});
  Client client = cluster[0].client();
  must(client.call(put("met", ""), 2));
  limit_files(cluster[1], "1");
  for (int i = 0; i < 200; ++i) {
    ASSERT_TRUE(eventually([&] { return bool{client.put("hot", noise())}; }));
  }
  limit_files(cluster[1], "unlimited");
  EXPECT_TRUE(cluster.converges());
}

TEST_P(Space, ValuesThatCompressWellStopAtTheMemoryLimit) {
  Server node;
  Client client = node.start(GetParam() + Arguments{"--max-memory-bytes=40000000"}).client();
  const std::size_t count = fill(client, [] { return std::string(500'000, '0'); });
  EXPECT_GT(count, 20);
  EXPECT_LT(count, 80);
  EXPECT_TRUE(gets_out(client));
}

}  // namespace
}  // namespace skerry::test
