// One node under a 512 MiB cap serves a well-behaved client, whatever the others do.

#include <capnp/ez-rpc.h>
#include <gtest/gtest.h>

#include <deque>
#include <stdexcept>
#include <string>
#include <vector>

#include "net/capnp/frames.h"
#include "rpc/capnp/skerry.capnp.h"
#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/cluster.h"
#include "tests/support/http.h"
#include "tests/support/random.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

using namespace std::string_literals;

class Abuse : public testing::Test {
 protected:
  void start(const Arguments& flags = {}) {
    server.start(flags, {"prlimit", "--data=" + std::to_string(512 << 20)});
    must(server.client().put("large", std::string(1'400'000, 'x')));
  }

  void expect_service() {
    EXPECT_TRUE(eventually([&] {
      auto client = Client::connect({{server.url()}});
      return client && client->put("k", "v") && client->get("large");
    }));
    const std::string status =
        read_file("/proc/" + std::to_string(server.process().id()) + "/status");
    EXPECT_LT(std::stol(status.substr(status.find("VmHWM:") + 6)), 512 << 10);
  }

  Server server;
};

TEST_F(Abuse, ClientsThatAskForMuchAndStopReading) {
  start();
  std::deque<EtcdCalls> readers;
  std::deque<Socket> pipeliners;
  for (int connection = 0; connection < 40; ++connection) {
    EtcdCalls& etcd = readers.emplace_back(server);
    const Socket& socket = pipeliners.emplace_back(server.port());
    try {
      for (int call = 0; call < 300; ++call) {
        etcd.send(etcd.open("/etcdserverpb.KV/Range"), parse<pb::RangeRequest>("key: 'large'"));
        socket.send(
            "POST /v3/kv/range HTTP/1.1\r\nContent-Length: 18\r\n\r\n{\"key\":\"bGFyZ2U=\"}");
      }
    } catch (const std::runtime_error&) {
      continue;  // It has been shown the door.
    }
  }
  expect_service();
}

TEST_F(Abuse, ANativeClientThatAsksForMuchAndStopsReading) {
  start();
  capnp::EzRpcClient client("127.0.0.1", server.port());
  api::Store::Client store = client.getMain<api::Store>();
  std::vector<kj::Promise<void>> calls;
  for (int call = 0; call < 60; ++call) {
    auto batch = store.batchRequest();
    for (auto request : batch.initRequests(100)) {
      request.initRange().getKeys().setKey(net::data_of("large"));
    }
    calls.push_back(batch.send().ignoreResult());
  }
  calls.front().wait(client.getWaitScope());
  expect_service();
  must(server.client().call(txn(std::vector(128, get("large")))));
  expect_service();
}

TEST_F(Abuse, ObserversAndContendersWithHugeNamesAreChargedForThem) {
  start();
  EtcdCalls etcd(server);
  for (const char* path : {"/v3electionpb.Election/Observe", "/v3lockpb.Lock/Lock"}) {
    GrpcClient::Stream* last = nullptr;
    for (int call = 0; call < 50; ++call) {
      pb::PutRequest named;  // Its first field is as theirs.
      named.set_key(std::to_string(call) + std::string(1'000'000, 'n'));
      etcd.send(*(last = &etcd.open(path)), named);
    }
    EXPECT_CONTAINS(etcd.status(*last), "too many requests");
  }
  expect_service();
}

TEST_F(Abuse, GarbageAndRequestsThatNeverEnd) {
  start();
  Random random(1);
  std::deque<Socket> sockets;
  const std::string almost(1'900'000, 'x');
  for (int connection = 0; connection < 150; ++connection) {
    sockets.emplace_back(server.port())
        .send("POST /v3/kv/put HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n{\"key\":\"" + almost);
    sockets.emplace_back(server.port()).send("\0\0\0\0\0\0\x1f\0"s + almost);
    sockets.emplace_back(server.peer_port()).send("skerryp\1" + random.bytes(100));
    for (const char* start : {"", "GET ", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"}) {
      Socket(server.port()).send(start + random.bytes(20'000));
    }
  }
  expect_service();
}

TEST_F(Abuse, StreamsOpenedAndResetInBulkAndMoreLoadThanItCanTake) {
  start({"--auto-compaction-mode=revision", "--auto-compaction-retention=100"});
  Process flood(
      server.skerry({"bench", "--api=etcd", "--workload=update", "--keys=10", "--value-bytes=2000",
                     "--rate=300000", "--connections=8", "--duration=1s", "--timeout=1s"}));
  EtcdCalls etcd(server);
  for (int call = 0; call < 20'000; ++call) {
    etcd.cancel(etcd.open("/etcdserverpb.Watch/Watch"));
  }
  expect_service();
  EXPECT_EQ(flood.wait(), 0);
  expect_service();
}

TEST_F(Abuse, SilentAndIdleConnectionsMakeWayAndWatchesAreCounted) {
  start({"--max-connections=20", "--max-watches=2", "--client-greeting-timeout=1s",
         "--client-idle-timeout=1s"});
  EtcdCalls etcd(server);
  WatchCalls watches(etcd);
  watches.create("key: 'k'");
  watches.create("key: 'j'");
  EXPECT_CONTAINS(watches.create("key: 'i'"), "too many requests");
  std::deque<Socket> silent;
  while (silent.size() < 100) {
    silent.emplace_back(server.port());
  }
  expect_service();
  const Socket idle(server.port());
  idle.send("GET /version HTTP/1.1\r\n\r\n");
  EXPECT_CONTAINS(idle.receive_until_closed(), "etcdserver");
  EXPECT_EQ(silent.back().receive(), "");
  EXPECT_CONTAINS(watches.next_brief(), "+k@");
}

}  // namespace
}  // namespace skerry::test
