// Real data through three real nodes: Debian's package index, some 63,000 records and 50 MB.

#include <algorithm>
#include <cstddef>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/cluster.h"

namespace skerry::test {
namespace {

using Records = std::vector<std::pair<std::string, std::string>>;

Records package_index() {
  const std::string index = output_of({"apt-cache", "dumpavail"});
  Records records;
  for (std::size_t start = 0, end = 0; (end = index.find("\n\n", start)) != std::string::npos;
       start = end + 2) {
    const std::string record = index.substr(start, end - start);
    const std::size_t name = record.find(' ') + 1;
    records.emplace_back("/packages/" + record.substr(name, record.find('\n') - name), record);
  }
  return records;
}

// In batches, to each node in turn.
void write(Cluster& cluster, std::span<const Records::value_type> records) {
  constexpr std::size_t kBatch = 500;
  for (std::size_t start = 0; start < records.size(); start += kBatch) {
    std::vector<kv::Request> batch;
    for (const auto& [key, value] :
         records.subspan(start, std::min(kBatch, records.size() - start))) {
      batch.push_back(put(key, value));
    }
    for (const auto& answer : must(cluster[start / kBatch % 3].client().batch(batch))) {
      ASSERT_TRUE(answer);
    }
  }
}

std::vector<kv::KeyValue> replay_of_watch(const Server& node, kv::Revision until) {
  Mirror mirror;
  must(node.client().watch({.start = 1, .want_previous = true}, [&](const Client::Events& batch) {
    mirror.apply({batch.header.revision, batch.events});
    return batch.header.revision < until;
  }));
  return mirror.kvs();
}

TEST(PackageIndex, ReadsBackTheSameOnThreeNodesAfterAPartitionAndAfterSigkill) {
  const Records records = package_index();
  ASSERT_GT(records.size(), 50'000) << "run apt-get update";
  Contents expected(records.begin(), records.end());
  ASSERT_EQ(expected.size(), records.size());
  const std::size_t third = records.size() / 3;
  Cluster cluster(3);
  cluster.start_all();

  write(cluster, std::span(records).first(third));
  ASSERT_TRUE(cluster.converges());
  cluster.cut_off(2);
  write(cluster, std::span(records).subspan(third, third));
  // Both sides also touch the same keys. The put outlives the delete.
  for (std::size_t i = 0; i < 100; ++i) {
    call(cluster[0], erase(records[i].first));
    if (i % 2 == 0) {
      call(cluster[2], put(records[i].first, expected[records[i].first] = "edited offline"));
    } else {
      expected.erase(records[i].first);
    }
  }
  ASSERT_TRUE(cluster.converges({0, 1}));
  ASSERT_NE(must(cluster[2].client().status()).keys, must(cluster[0].client().status()).keys);
  cluster.heal();
  write(cluster, std::span(records).subspan(2 * third));
  ASSERT_TRUE(cluster.converges());

  std::vector<std::vector<kv::KeyValue>> before;
  for (std::size_t node = 0; node < 3; ++node) {
    const kv::Response all = call(cluster[node], get_all());
    EXPECT_TRUE(contents_of(all) == expected) << "node " << node;
    EXPECT_TRUE(replay_of_watch(cluster[node], all.revision) == kvs_of(all)) << "node " << node;
    before.push_back(kvs_of(all));
  }
  for (std::size_t node = 0; node < 3; ++node) {
    cluster[node].stop(SIGKILL);
  }
  // One at a time, so that each answers from its own disk.
  for (std::size_t node = 0; node < 3; ++node) {
    cluster.start(node);
    EXPECT_TRUE(kvs_of(call(cluster[node], get_all())) == before[node]) << "node " << node;
    const auto& [key, value] = records.back();
    EXPECT_EQ(output_of(cluster[node].etcdctl({"get", key, "--print-value-only"})), value + "\n");
    cluster[node].stop(SIGKILL);
  }
}

}  // namespace
}  // namespace skerry::test
