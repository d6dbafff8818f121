#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <future>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

// Writes until the node goes away. Returns the revision of each write that was acknowledged.
std::map<std::string, kv::Revision> write_until_it_fails(std::uint16_t port,
                                                         const std::string& prefix) {
  std::map<std::string, kv::Revision> acknowledged;
  auto client = Client::connect({{url_of(port)}});
  while (client) {
    const std::string key = prefix + std::to_string(acknowledged.size());
    const auto answer = client->call(put(key, std::string(100, 'x')));
    if (!answer) {
      break;
    }
    acknowledged[key] = answer->header.revision;
  }
  return acknowledged;
}

std::map<std::string, kv::Revision> revisions_on(const Server& node) {
  std::map<std::string, kv::Revision> revisions;
  for (const kv::KeyValue& kv : kvs_of(call(node, get_all()))) {
    revisions[kv.key] = kv.mod_revision;
  }
  return revisions;
}

// SKERRY_KILLS asks for a longer run. Compaction and checkpoints go on throughout.
TEST(Durability, NoStopUnderLoadLosesAnAcknowledgedWriteOrMovesItsRevision) {
  const Arguments flags{"--auto-compaction-mode=revision", "--auto-compaction-retention=50"};
  Cluster cluster(2);
  Server& node = cluster[0];
  cluster.start(1, flags);
  Random random(1);
  std::map<std::string, kv::Revision> acknowledged;
  const char* const kills = std::getenv("SKERRY_KILLS");
  for (int life = 0; life < (kills != nullptr ? std::stoi(kills) : 10); ++life) {
    cluster.start(0, flags);
    const Process defragmenter(node.etcdctl({"defrag"}));
    const kv::Revision target = call(node, get("k")).revision + random.between(1, 600);
    std::vector<std::future<std::map<std::string, kv::Revision>>> writers;
    for (const char* writer : {"a", "b", "c"}) {
      writers.push_back(std::async(std::launch::async, write_until_it_fails, node.port(),
                                   std::to_string(life) + writer));
    }
    EXPECT_TRUE(eventually([&] { return call(node, get("k")).revision >= target; }));
    EXPECT_EQ(node.stop(life == 3 ? SIGTERM : SIGKILL), life == 3 ? 0 : 128 + SIGKILL);
    for (auto& writer : writers) {
      acknowledged.merge(writer.get());
    }
  }
  EXPECT_GT(acknowledged.size(), 100);
  cluster.start(0);
  EXPECT_TRUE(std::ranges::includes(revisions_on(node), acknowledged));
  ASSERT_TRUE(cluster.converges());
  EXPECT_EQ(contents_of(node), contents_of(cluster[1]));
}

TEST(Durability, ADiskThatFillsRaisesTheAlarmAndTheNodeRecoversWhenThereIsRoom) {
  Server node;
  auto writing = std::async(std::launch::async, write_until_it_fails, node.start().port(), "k");
  EXPECT_TRUE(eventually([&] { return revisions_on(node).size() > 10; }));
  output_of({"prlimit", "--pid", std::to_string(node.process().id()), "--fsize=4000000:unlimited"});
  const auto acknowledged = writing.get();
  EXPECT_CONTAINS(run(node.etcdctl({"put", "k", "v"})).err, "mvcc: database space exceeded");
  EXPECT_CONTAINS(output_of(node.etcdctl({"alarm", "list"})), "NOSPACE");
  EXPECT_EQ(revisions_on(node), acknowledged);
  output_of({"prlimit", "--pid", std::to_string(node.process().id()), "--fsize=unlimited"});
  EXPECT_TRUE(eventually([&] { return bool{node.client().put("k", "v")}; }));
}

TEST(Durability, PastTheQuotaDeletingAndCompactingEndsTheAlarm) {
  Server node;
  Client client = node.start({"--quota-backend-bytes=1000000"}).client();
  Random random(1);
  for (int key = 0; client.put(std::to_string(key), random.bytes(10'000)); ++key) {
  }
  EXPECT_EQ(client.grant_lease(60).error().code, Client::Failure::kNoSpace);
  must(client.compact(must(client.call({kv::DeleteRequest{{"0", std::nullopt}}})).header.revision));
  EXPECT_TRUE(eventually([&] { return bool{client.put("k", "v")}; }));
  EXPECT_LT(must(client.status()).stored_bytes, 100'000);
}

TEST(Durability, DamageStopsTheStartWithTheFileAndOffset) {
  Server node;
  node.start();
  const std::string log = node.data_dir() + "/changes-1.log";
  const std::uintmax_t offset = std::filesystem::file_size(log);
  call(node, put("k", "v"));
  node.stop();
  std::fstream(log).seekp(static_cast<std::streamoff>(offset) + 30).write("oops", 4);
  const Finished refused = run(node.command());
  EXPECT_EQ(refused.code, 4);
  EXPECT_CONTAINS(refused.err, log + " is damaged at offset " + std::to_string(offset));
}

TEST(Durability, TheMemoryPersisterTouchesNoDisk) {
  Server node;
  call(node.start({"--persister=memory"}), put("k", "v"));
  EXPECT_EQ(contents_of(node), (Contents{{"k", "v"}}));
  EXPECT_EQ(node.stop(), 0);
  EXPECT_FALSE(std::filesystem::exists(node.data_dir()));
}

}  // namespace
}  // namespace skerry::test
