#include <filesystem>
#include <fstream>
#include <future>

#include "tests/support/cluster.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

// Writes until the node goes away. Returns the revision of each write that was acknowledged.
std::map<std::string, kv::Revision> write_until_it_fails(std::uint16_t port,
                                                         const std::string& prefix) {
  std::map<std::string, kv::Revision> acknowledged;
  auto client = rpc::native::Client::connect({"127.0.0.1", port});
  while (client) {
    const std::string key = prefix + std::to_string(acknowledged.size());
    const auto answer = client->call(put(key, std::string(1000, 'x')));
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

TEST(Durability, NoStopUnderLoadLosesAnAcknowledgedWriteOrMovesItsRevision) {
  Server node;
  Random random(1);
  std::map<std::string, kv::Revision> acknowledged;
  for (int life = 0; life < 10; ++life) {
    node.start();
    const kv::Revision target = call(node, get("k")).revision + random.between(1, 200);
    std::vector<std::future<std::map<std::string, kv::Revision>>> writers;
    for (const char* writer : {"a", "b", "c"}) {
      writers.push_back(std::async(std::launch::async, write_until_it_fails, node.port(),
                                   std::to_string(life) + writer));
    }
    EXPECT_TRUE(eventually([&] { return call(node, get("k")).revision >= target; }));
    EXPECT_EQ(node.stop(life % 3 == 0 ? SIGTERM : SIGKILL), life % 3 == 0 ? 0 : 128 + SIGKILL);
    for (auto& writer : writers) {
      acknowledged.merge(writer.get());
    }
  }
  EXPECT_GT(acknowledged.size(), 100);
  EXPECT_TRUE(std::ranges::includes(revisions_on(node.start()), acknowledged));
}

TEST(Durability, AfterARealWriteFailureTheNodeServesReadsAndRecoversOnRestart) {
  Server node;
  node.start({}, {"prlimit", "--fsize=50000"});
  const auto acknowledged = write_until_it_fails(node.port(), "k");
  EXPECT_GT(acknowledged.size(), 10);
  EXPECT_TRUE(node.process().says("File too large"));
  EXPECT_TRUE(fails_with(node.client().call(put("small", "")), "takes no writes"));
  EXPECT_EQ(revisions_on(node), acknowledged);
  EXPECT_EQ(node.stop(), 4);

  EXPECT_EQ(revisions_on(node.start()), acknowledged);
  EXPECT_CONTAINS(node.process().err(), "dropping a torn record");
  EXPECT_TRUE(node.client().call(put("small", "")));
}

TEST(Durability, DamageStopsTheStartWithTheFileAndOffset) {
  Server node;
  node.start();
  const std::string log = node.data_dir() + "/changes.log";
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
