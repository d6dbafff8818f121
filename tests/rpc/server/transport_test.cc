// What the client port does with input that no proper client sends.

#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/cluster.h"
#include "tests/support/random.h"

namespace skerry::test {
namespace {

using namespace std::string_literals;

std::string raw_put(EtcdCalls& etcd, const std::string& body) {
  GrpcClient::Stream& stream = etcd.open("/etcdserverpb.KV/Put");
  stream.half_closed = true;
  etcd.send_raw(stream, body);
  return etcd.status(stream);
}

TEST(Transport, ABadGrpcCallFailsAloneAndNamesTheCause) {
  Server server;
  EtcdCalls etcd(server.start());
  pb::PutResponse response;
  EXPECT_EQ(etcd.call("/no.Such/Method", pb::PutRequest(), response),
            "12: Skerry has no method /no.Such/Method");
  EXPECT_EQ(raw_put(etcd, "\0\x7f\0\0\0"s),
            "8: grpc: received message larger than max (2130706432 vs. 2097152)");
  EXPECT_CONTAINS(raw_put(etcd, "\0\0\0\0\2\xff\xff"s), "not a valid etcdserverpb.PutRequest");
  EXPECT_CONTAINS(raw_put(etcd, "\1\0\0\0\0"s), "compressed");
  EXPECT_CONTAINS(raw_put(etcd, "\0\0\0\0\7ab"s), "ended early");
  EXPECT_CONTAINS(raw_put(etcd, ""), "ended early");
  EXPECT_EQ(etcd.put("k"), 2);
}

TEST(Transport, GarbageOnEitherPortIsDroppedAndHarmsNobody) {
  Server server;
  server.start();
  Random random(1);
  const std::vector<std::string> starts{"",
                                        "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
                                        "\0\0\0\0\4\0\0\0"s,
                                        "\0\0\0\0\xff\xff\xff\x7f"s,
                                        "GET /",
                                        "skerryp\1",
                                        "skerryp\1\0\0\0\0\4\0\0\0"s};
  for (int i = 0; i < 300; ++i) {
    const Socket socket(i % 2 == 0 ? server.port() : server.peer_port());
    socket.send(random.pick(starts) + random.bytes(random.below(2000)));
  }
  const Socket oversized(server.port());
  oversized.send("\0\0\0\0\xff\xff\xff\x7f"s);
  EXPECT_CONTAINS(oversized.receive_until_closed(), "too large");
  EXPECT_EQ(call(server, put("k", "v")).revision, 2);
  EXPECT_EQ(server.stop(), 0);
}

TEST(Transport, ClientsThatVanishInMidCallHarmNobody) {
  Server server;
  server.start();
  for (int i = 0; i < 100; ++i) {
    EtcdCalls etcd(server);
    WatchCalls(etcd).send("create_request { key: 'k' }");
    GrpcClient::Stream& stream = etcd.open("/etcdserverpb.KV/Put");
    etcd.send(stream, parse<pb::PutRequest>("key: 'k'"));
    if (i % 2 == 0) {
      etcd.cancel(stream);
    }
  }
  call(server, put("j", "v"));
  EXPECT_EQ(contents_of(server).at("j"), "v");
  EXPECT_EQ(server.stop(), 0);
}

}  // namespace
}  // namespace skerry::test
