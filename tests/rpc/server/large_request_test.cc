#include <openssl/evp.h>

#include <cstddef>
#include <cstdint>
#include <random>
#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"
#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/http.h"

namespace skerry::test {
namespace {

// Random, so that no compression makes it small.
std::string nearly_32_mib() {
  std::string value((std::size_t{32} << 20) - 1024, '\0');
  std::mt19937_64 random(1);
  for (std::size_t at = 0; at < value.size(); at += 8) {
    const std::uint64_t word = random();
    value.replace(at, 8, reinterpret_cast<const char*>(&word), 8);
  }
  return value;
}

std::string in_base64(const std::string& bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                  reinterpret_cast<const unsigned char*>(bytes.data()),
                  static_cast<int>(bytes.size()));
  return text;
}

class LargeRequest : public testing::TestWithParam<const char*> {};

TEST_P(LargeRequest, IsStoredReadWatchedReplicatedAndKept) {
  const Arguments flags{"--max-request-bytes=33554432", GetParam()};
  const std::string value = nearly_32_mib();
  const std::string field = R"("value":")" + in_base64(value) + "\"";
  Cluster cluster(2);
  cluster.start_all(flags);
  must(cluster[0].client().call(put("first", ""), 2));
  EtcdCalls watcher(cluster[1]);
  WatchCalls watch(watcher);
  watch.send(R"(create_request { key: "a" range_end: "d" })");
  ASSERT_TRUE(watch.next().created());

  EtcdCalls(cluster[0]).put("a", value);
  EXPECT_TRUE(watch.next().events().at(0).kv().value() == value);
  ASSERT_EQ(http(cluster[0].port(), "/v3/kv/put", R"({"key":"Yg==",)" + field + "}").status, 200);
  EXPECT_TRUE(watch.next().events().at(0).kv().value() == value);
  output_of(cluster[0].skerry({"put", "c", "--copies=2", "--timeout=1m"}), value);
  EXPECT_TRUE(watch.next().events().at(0).kv().value() == value);
  EXPECT_TRUE(fails_with(cluster[0].client().put("d", value + std::string(2048, 'x')),
                         "--max-request-bytes"));

  cluster[1].stop(SIGKILL);
  cluster[0].stop();
  cluster.start(1, flags);
  Client client = cluster[1].client();
  EXPECT_TRUE(must(must(client.get("a"))).value == value);
  pb::RangeResponse range;
  ASSERT_EQ(EtcdCalls(cluster[1])
                .call("/etcdserverpb.KV/Range", parse<pb::RangeRequest>("key: 'b'"), range),
            "");
  EXPECT_TRUE(range.kvs().at(0).value() == value);
  EXPECT_NE(http(cluster[1].port(), "/v3/kv/range", R"({"key":"Yw=="})").body.find(field),
            std::string::npos);
  must(
      client.watch({.range = kv::KeyRange::only("c"), .start = 1}, [&](const Client::Events& seen) {
        EXPECT_TRUE(seen.events.empty() || seen.events[0].kv.value == value);
        return seen.events.empty();
      }));
}

INSTANTIATE_TEST_SUITE_P(, LargeRequest,
                         testing::Values("--persister=log", "--persister=lmdb",
                                         "--model=mergeable"));

using RequestLimit = ServeFixture;

TEST_F(RequestLimit, AValueFarOverItIsBlamedOnIt) {
  node.start();
  const Finished finished = run(node.skerry({"put", "k"}), std::string(std::size_t{20} << 20, 'x'));
  EXPECT_EQ(finished.code, 4);
  EXPECT_CONTAINS(finished.err, "too large");
}

TEST_F(RequestLimit, PastWhatCanWorkIsRefusedAndALimitInItsWayIsNamed) {
  EXPECT_CONTAINS(refusal_of({"--max-request-bytes=33554433"}), "one change of 64 MiB");
  EXPECT_CONTAINS(log_with({"--max-request-bytes=33554432", "--max-client-buffer-bytes=33554432"}),
                  "--max-client-buffer-bytes is 33554432, and a write as large");
}

}  // namespace
}  // namespace skerry::test
