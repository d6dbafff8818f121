// Replies that are made as the client reads them, in each of the three protocols.

#include <capnp/ez-rpc.h>
#include <google/protobuf/util/json_util.h>
#include <kj/async-io.h>

#include <deque>
#include <string>
#include <thread>
#include <vector>

#include "net/capnp/frames.h"
#include "rpc/capnp/skerry.capnp.h"
#include "rpc/etcd/proto/lease.pb.h"
#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/cluster.h"
#include "tests/support/http.h"

namespace skerry::test {
namespace {

class LargeReply : public testing::Test {
 protected:
  static constexpr std::size_t kMiB = std::size_t{1} << 20;

  // Keys from k100000 up, of which the first few have values of 1 MiB.
  void fill(std::size_t keys, std::size_t large) {
    std::vector<kv::Request> puts;
    for (std::size_t i = 0; i < keys; ++i) {
      const std::string key = "k" + std::to_string(100'000 + i);
      contents[key] = std::string(i < large ? kMiB : i % 11, static_cast<char>(i));
      puts.push_back(put(key, contents[key]));
      if (i < large || i + 1 == keys) {
        must(server.client().batch(std::exchange(puts, {})));
      }
    }
  }

  static Contents contents_in(const google::protobuf::RepeatedPtrField<pb::KeyValue>& kvs) {
    Contents found;
    for (const pb::KeyValue& kv : kvs) {
      found[kv.key()] = kv.value();
    }
    return found;
  }

  static std::string json_of(const google::protobuf::Message& message) {
    google::protobuf::util::JsonPrintOptions options;
    options.preserve_proto_field_names = true;
    std::string json;
    EXPECT_TRUE(google::protobuf::util::MessageToJsonString(message, &json, options).ok());
    return json;
  }

  static std::string post(const std::string& route, const std::string& body) {
    return "POST " + route + " HTTP/1.1\r\nContent-Length: " + std::to_string(body.size()) +
           "\r\n\r\n" + body;
  }

  std::size_t memory_mib(const std::string& field) {
    const std::string status =
        read_file("/proc/" + std::to_string(server.process().id()) + "/status");
    return std::stoul(status.substr(status.find(field) + field.size() + 1)) >> 10;
  }

  Server server;
  Contents contents;
};

TEST_F(LargeReply, ReadsTheSameInEveryProtocol) {
  EtcdCalls etcd(server.start());
  fill(5000, 2);
  const auto request = parse<pb::TxnRequest>(R"(
      compare { key: 'k' range_end: 'l' result: GREATER version: 0 }
      success { request_range { key: 'k100003' } }
      success { request_txn { success { request_range { key: 'k' range_end: 'l' } } } }
      success { request_range { key: 'x' range_end: 'y' } }
      success { request_range { key: 'k' range_end: 'l' sort_order: DESCEND limit: 3 } })");
  pb::TxnResponse response;
  ASSERT_EQ(etcd.call("/etcdserverpb.KV/Txn", request, response), "");
  EXPECT_TRUE(response.succeeded());
  EXPECT_EQ(response.responses(0).response_range().kvs(0).key(), "k100003");
  EXPECT_TRUE(
      contents_in(response.responses(1).response_txn().responses(0).response_range().kvs()) ==
      contents);
  EXPECT_EQ(response.responses(2).response_range().kvs_size(), 0);
  const pb::RangeResponse& last = response.responses(3).response_range();
  EXPECT_EQ(last.kvs(2).key(), "k104997");
  EXPECT_EQ(std::pair(last.more(), last.count()), std::pair(true, std::int64_t{5000}));

  EXPECT_TRUE(http(server.port(), "/v3/kv/txn", json_of(request)).body == json_of(response));

  const kv::Response native =
      call(server, txn({get("k100003"), txn({get_all()}), get("x"), get("k100001")}));
  const auto& steps = std::get<kv::TxnResponse>(native.result).responses;
  EXPECT_TRUE(contents_of(std::get<kv::TxnResponse>(steps[1].result).responses[0]) == contents);
  EXPECT_TRUE(kvs_of(steps[2]).empty());
  EXPECT_TRUE(kvs_of(steps[3]).at(0).value == contents["k100001"]);

  GrpcClient::Stream& stream = etcd.open("/etcdserverpb.KV/RangeStream");
  etcd.send(stream, parse<pb::RangeRequest>("key: 'k' range_end: 'l'"));
  pb::RangeStreamResponse merged;
  std::size_t chunks = 0;
  for (pb::RangeStreamResponse chunk; etcd.receive(stream, chunk); ++chunks) {
    merged.MergeFrom(chunk);
  }
  EXPECT_GT(chunks, 2);
  EXPECT_EQ(merged.range_response().count(), 5000);
  EXPECT_TRUE(contents_in(merged.range_response().kvs()) == contents);
}

TEST_F(LargeReply, ToAWriteHasThePreviousValuesAndItsWatchersGetOneBatch) {
  EtcdCalls etcd(server.start());
  fill(5000, 2);
  const kv::Response replaced = call(server, {kv::PutRequest{"k100000", "small", 0, true}});
  EXPECT_TRUE(must(std::get<kv::PutResponse>(replaced.result).previous).value ==
              std::exchange(contents["k100000"], "small"));
  WatchCalls watch(etcd);
  watch.create("key: 'k' range_end: 'l' prev_kv: true");
  const Socket gateway(server.port());
  gateway.send(
      post("/v3/watch", R"({"create_request":{"key":"aw==","range_end":"bA==","prev_kv":true}})"));
  receive_until(gateway, "}\n\r\n");

  pb::DeleteRangeResponse erased;
  ASSERT_EQ(
      etcd.call("/etcdserverpb.KV/DeleteRange",
                parse<pb::DeleteRangeRequest>("key: 'k' range_end: 'l' prev_kv: true"), erased),
      "");
  EXPECT_TRUE(contents_in(erased.prev_kvs()) == contents);
  const pb::WatchResponse events = watch.next();
  EXPECT_EQ(events.events_size(), 5000);
  // One chunk, since some clients take each for a message.
  const std::string line = "{\"result\":" + json_of(events) + "}\n";
  const std::string chunk = receive_until(gateway, "}\n\r\n");
  EXPECT_EQ(std::stoul(chunk, nullptr, 16), line.size());
  EXPECT_TRUE(chunk.ends_with(line + "\r\n"));

  Contents previous;
  must(server.client().watch({.start = erased.header().revision(), .want_previous = true},
                             [&](const Client::Events& batch) {
                               for (const kv::WatchEvent& event : batch.events) {
                                 previous[event.kv.key] = must(event.previous).value;
                               }
                               return batch.events.empty();
                             }));
  EXPECT_TRUE(previous == contents);
}

TEST_F(LargeReply, ListsALeasesKeysAndAChangesOps) {
  EtcdCalls etcd(server.start({"--max-txn-ops=5000"}));
  Client client = server.client();
  const kv::LeaseId lease = must(client.grant_lease(600)).id;
  std::vector<kv::Request> puts;
  std::vector<std::string> leased;
  for (int i = 10'000; i < 15'000; ++i) {
    puts.push_back({kv::PutRequest{std::to_string(i), "v", i % 3 == 0 ? 0 : lease}});
    leased.insert(leased.end(), i % 3 == 0 ? 0 : 1, std::to_string(i));
  }
  const crdt::ChangeId change = must(client.call(txn(puts))).header.heads.front();
  EXPECT_TRUE(must(client.inspect_lease(lease)).keys == leased);
  const auto request = parse<pb::LeaseTimeToLiveRequest>("keys: true ID: " + std::to_string(lease));
  pb::LeaseTimeToLiveResponse response;
  ASSERT_EQ(etcd.call("/etcdserverpb.Lease/LeaseTimeToLive", request, response), "");
  EXPECT_TRUE(std::ranges::equal(response.keys(), leased));
  const std::string json = json_of(response);
  EXPECT_TRUE(http(server.port(), "/v3/lease/timetolive", json_of(request))
                  .body.ends_with(json.substr(json.find("granted"))));

  const kv::Change shown = must(client.show(change));
  ASSERT_EQ(shown.ops.size(), 5000);
  EXPECT_EQ(shown.ops.back().key + must(shown.ops.back().value), "14999v");
  EXPECT_EQ(must(client.log(1)).items.at(0).op_count, 5000);
}

TEST_F(LargeReply, ManyListsOfATransactionShareOneCopyOfItsWrites) {
  server.start({"--max-txn-ops=1000"});
  fill(9000, 0);
  std::vector<kv::Request> steps{put("a", std::string(kMiB, 'x')), {kv::DeleteRequest{{"k", "l"}}}};
  for (int i = 0; i < 200; ++i) {
    steps.push_back({kv::RangeRequest{.keys_only = true, .count_only = i % 2 == 0}});
    steps.push_back(put("b" + std::to_string(i), "v"));
  }
  const std::size_t before = memory_mib("VmHWM:");
  const kv::Response response = call(server, txn(steps));
  EXPECT_LT(memory_mib("VmHWM:"), before + 64);
  EXPECT_EQ(kvs_of(std::get<kv::TxnResponse>(response.result).responses.at(400)).size(), 200);
}

TEST_F(LargeReply, CostsLittleWhileItIsNotReadAndKeepsToItsRevision) {
  server.start();
  fill(100, 100);
  const std::size_t before = memory_mib("VmRSS:");
  std::deque<EtcdCalls> readers;
  std::vector<GrpcClient::Stream*> streams;
  std::deque<Socket> gateways;
  capnp::EzRpcClient native("127.0.0.1", server.port());
  auto request = native.getMain<api::Store>().rangeRequest();
  request.getKeys().setPrefix();
  auto unread = request.send();
  native.getIoProvider().getTimer().afterDelay(50 * kj::MILLISECONDS).wait(native.getWaitScope());
  while (readers.size() < 4) {
    EtcdCalls& etcd = readers.emplace_back(server);
    streams.push_back(&etcd.open("/etcdserverpb.KV/Range"));
    etcd.send(*streams.back(), parse<pb::RangeRequest>("key: 'k' range_end: 'l'"));
    gateways.emplace_back(server.port())
        .send(post("/v3/kv/range", R"({"key":"aw==","range_end":"bA=="})"));
  }
  for (const Socket& gateway : gateways) {
    EXPECT_CONTAINS(gateway.receive().substr(0, 200), "200 OK");
  }

  Client bystander = server.client();
  must(bystander.compact(must(bystander.call({kv::DeleteRequest{{"k100090"}}})).header.revision));
  must(bystander.keep_alive(must(bystander.grant_lease(60)).id));
  EXPECT_EQ(http(server.port(), "/livez").status, 200);
  EXPECT_LT(memory_mib("VmRSS:"), before + 100);
  pb::RangeResponse response;
  ASSERT_TRUE(readers[0].receive(*streams[0], response));
  EXPECT_TRUE(contents_in(response.kvs()) == contents);
}

TEST_F(LargeReply, ToManyWatchersAtOnceSlowsThemAndDropsNone) {
  server.start({"--max-total-buffer-bytes=8000000"});
  std::deque<EtcdCalls> clients;
  std::deque<WatchCalls> watches;
  while (watches.size() < 30) {
    watches.emplace_back(clients.emplace_back(server)).create("key: 'k100000'");
  }
  fill(1, 1);
  std::vector<std::jthread> readers;
  for (WatchCalls& watch : watches) {
    readers.emplace_back(
        [&watch] { EXPECT_NO_THROW(EXPECT_EQ(watch.next().events(0).kv().value().size(), kMiB)); });
  }
}

TEST_F(LargeReply, NativeCallsThatFollowALongOneStillComeAfterIt) {
  server.start();
  fill(9000, 0);
  capnp::EzRpcClient client("127.0.0.1", server.port());
  api::Store::Client store = client.getMain<api::Store>();
  auto first = store.txnRequest();
  auto compare = first.initCompares(1)[0];
  compare.getKeys().setPrefix();
  compare.setVersion(1);
  first.initSuccess(1)[0].initPut().setKey(net::data_of("a"));
  auto second = store.batchRequest();
  auto requests = second.initRequests(2);
  requests[0].initRange().getKeys().setPrefix();
  requests[1].initPut().setKey(net::data_of("b"));
  auto third = store.deleteRequest();
  third.getKeys().setPrefix();
  third.setWantPrevious(true);
  auto compared = first.send();
  auto batched = second.send();
  const auto erased = third.send().wait(client.getWaitScope());
  EXPECT_EQ(erased.getDelete().getPrevious().size(), 9002);
  EXPECT_EQ(net::view_of(erased.getDelete().getPrevious()[9001].getKey()), "k108999");
  EXPECT_TRUE(compared.wait(client.getWaitScope()).getTxn().getSucceeded());
  EXPECT_EQ(batched.wait(client.getWaitScope()).getReplies()[0].getRange().getKvs().size(), 9001);
}

}  // namespace
}  // namespace skerry::test
