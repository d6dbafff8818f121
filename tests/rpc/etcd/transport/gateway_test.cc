// HTTP on the client port, as the clients that speak only JSON use it.

#include <gtest/gtest.h>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "tests/rpc/etcd/etcd_calls.h"
#include "tests/support/http.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

class Gateway : public testing::Test {
 protected:
  std::string post(const std::string& route, const std::string& body) const {
    return http(port, route, body).body;
  }

  static std::string request(const std::string& route, const std::string& body) {
    return "POST " + route + " HTTP/1.1\r\nContent-Length: " + std::to_string(body.size()) +
           "\r\n\r\n" + body;
  }

  Server server;
  std::uint16_t port = server.start().port();
};

TEST_F(Gateway, TakesEverySpellingAndLeavesDefaultsOut) {
  EXPECT_CONTAINS(
      post(
          "/v3beta/kv/txn",
          R"({"compare":[{"key":"aw==","target":1,"create_revision":"0"}],"success":[{"requestPut":{"key":"aw==","lease":0,"x":1}}]})"),
      R"("succeeded":true)");
  EXPECT_CONTAINS(
      post("/v3/kv/range", R"({"key":"aw==","limit":0,"sort_order":"NONE"})"),
      R"("kvs":[{"key":"aw==","create_revision":"2","mod_revision":"2","version":"1"}],"count":"1"})");
  EXPECT_CONTAINS(post("/v3/lease/grant", R"({"TTL":60,"ID":"5"})"), R"("ID":"5","TTL":"60"})");
  EXPECT_CONTAINS(post("/v3/lease/keepalive", R"({"ID":5})"), "\"TTL\":\"60\"}}\n");
  EXPECT_CONTAINS(post("/v3/kv/lease/leases", ""), R"("leases":[{"ID":"5"}])");
  for (const std::string& bad : {std::string("{\"key\": 1"), std::string("[]"),
                                 "{\"success\":" + std::string(5000, '[') + "}"}) {
    EXPECT_EQ(http(port, "/v3/kv/txn", bad).status, 400) << bad.substr(0, 20);
  }
  EXPECT_EQ(http(port, "/v3/kv/put").status, 405);
  EXPECT_CONTAINS(output_of({"curl", "-s", "--http2-prior-knowledge", server.url() + "/v3/kv/range",
                             "-d", R"({"key":"aw=="})"}),
                  R"("count":"1")");
}

TEST_F(Gateway, AnswersAClientThatHasStoppedSending) {
  const Socket socket(port);
  socket.send(request("/v3/kv/put", R"({"key":"aw=="})") +
              request("/v3/lock/lock", R"({"name":"bA=="})"));
  socket.stop_sending();
  const std::string replies = socket.receive_until_closed();
  const std::string held = post("/v3/kv/range", R"({"key":"bC8=","range_end":"bDA="})");
  EXPECT_CONTAINS(replies,
                  "\"key\":" + serialize(boost::json::parse(held).at_pointer("/kvs/0/key")));

  const Socket watcher(port);
  watcher.send(request("/v3/watch", R"({"create_request":{"key":"aw=="}})"));
  watcher.stop_sending();
  receive_until(watcher, "}\n\r\n0");
  post("/v3/kv/put", R"({"key":"aw=="})");
  EXPECT_CONTAINS(receive_until(watcher, "events"), "events");
}

TEST_F(Gateway, ARefusalReachesAClientThatIsStillSending) {
  const Socket socket(port);
  EXPECT_TRUE(
      socket.send(request("/v3/kv/put", R"({"value":")" + std::string(8'000'000, 'A') + "\"}")));
  EXPECT_CONTAINS(socket.receive_until_closed(), "larger than max");
  EXPECT_CONTAINS(run({"curl", "-s", "--http2-prior-knowledge", "--data-binary", "@-",
                       server.url() + "/v3/kv/put"},
                      R"({"value":")" + std::string(5'000'000, 'A'))
                      .out,
                  "larger than max");
}

TEST_F(Gateway, CurlEndsAfterAnAnswerThatCameBeforeItsRequestWasWhole) {
  const auto curl = [&](const std::string& path) {
    return output_of(
        {"curl", "-s", "--http2-prior-knowledge", "--data-binary", "@-", server.url() + path},
        std::string(2'000'000, 'A'));
  };
  EXPECT_CONTAINS(curl("/nowhere"), "Not Found");
  EXPECT_CONTAINS(curl("/health"), R"("health":"true")");
}

TEST_F(Gateway, HeadGetsNoBodyInEitherVersion) {
  const Socket socket(port);
  socket.send("HEAD /version HTTP/1.1\r\n\r\nHEAD /health HTTP/1.1\r\nConnection: close\r\n\r\n");
  const std::string both = socket.receive_until_closed();
  EXPECT_CONTAINS(both, "\r\n\r\nHTTP/1.1 200 OK");
  EXPECT_TRUE(both.ends_with("\r\n\r\n"));
  EXPECT_CONTAINS(output_of({"curl", "-sI", "--http2-prior-knowledge", server.url() + "/health"}),
                  "HTTP/2 200");
}

TEST_F(Gateway, TakesGzipAsGrpcDoes) {
  const auto curl = [&](const std::string& path, const Arguments& headers,
                        const std::string& body) {
    return output_of(Arguments{"curl", "-si", "--http2-prior-knowledge", "--data-binary", "@-",
                               server.url() + path} +
                         headers,
                     body);
  };
  const Arguments gzip{"-H", "Content-Encoding: gzip"};
  const std::string json =
      output_of({"gzip"}, R"({"key":"aw==",)") + output_of({"gzip"}, R"("value":"dg=="})");
  EXPECT_CONTAINS(curl("/v3/kv/put", gzip, json), R"("revision":"2")");
  EXPECT_CONTAINS(curl("/v3/kv/put", gzip, json.substr(0, 20)), "cut short");

  const std::string put =
      output_of({"gzip"}, parse<pb::PutRequest>("key: 'j' value: 'w'").SerializeAsString());
  const auto grpc = [&](const std::string& encoding) {
    return curl("/etcdserverpb.KV/Put",
                {"-H", "Content-Type: application/grpc", "-H", "grpc-encoding: " + encoding},
                std::string{'\1', '\0', '\0', '\0', static_cast<char>(put.size())} + put);
  };
  EXPECT_CONTAINS(grpc("snappy"), "grpc-accept-encoding: gzip");
  EXPECT_CONTAINS(grpc("gzip"), "grpc-status: 0");
  EXPECT_EQ(output_of(server.etcdctl({"get", "j", "l"})), "j\nw\nk\nv\n");
}

TEST_F(Gateway, ALockGoesToItsWaitersInTheirOrderPastThoseWhoLeave) {
  std::vector<std::unique_ptr<Socket>> waiters;
  const std::string queue = R"({"key":"bC8=","range_end":"bDA=","count_only":true})";
  for (int lease = 9; lease > 4; --lease) {
    post("/v3/lease/grant", R"({"TTL":60,"ID":)" + std::to_string(lease) + "}");
    waiters.push_back(std::make_unique<Socket>(port));
    waiters.back()->send(
        request("/v3/lock/lock", R"({"name":"bA==","lease":)" + std::to_string(lease) + "}"));
    ASSERT_TRUE(eventually([&] {
      return post("/v3/kv/range", queue).ends_with(std::to_string(waiters.size()) + "\"}");
    }));
  }
  waiters[1].reset();
  waiters[3].reset();
  const std::string count = R"("count":")";
  for (const std::size_t next : {0U, 2U, 4U}) {
    ASSERT_TRUE(eventually([&] {
      return post("/v3/kv/range", queue).ends_with(count + std::to_string(3 - next / 2) + "\"}");
    }));
    EXPECT_CONTAINS(receive_until(*waiters[next], "\"}"), R"("key":"bC8)");
    output_of(server.etcdctl({"del", "l/" + std::to_string(9 - next)}));
  }
}

TEST_F(Gateway, AnswersPipelinedRequestsInOrderOnOneConnection) {
  const Socket socket(port);
  socket.send(request("/v3/kv/put", R"({"key":"aw=="})") +
              request("/v3/kv/range", R"({"key":"aw=="})") +
              "GET /version HTTP/1.1\r\nConnection: close\r\n\r\n");
  const std::string all = socket.receive_until_closed();
  EXPECT_LT(all.find(R"("count":"1")"),
            all.find(R"({"etcdserver":"3.6.14","etcdcluster":"3.6.0")"));
  EXPECT_CONTAINS(all, "etcdcluster");
}

TEST_F(Gateway, AWatchIsChunkedAndEndsWithAnErrorThatOldClientsCanRead) {
  const Socket socket(port);
  socket.send(request("/v3/watch", R"({"create_request":{"key":"aw==","filters":[]}})"));
  EXPECT_CONTAINS(receive_until(socket, "\"created\":true}}\n"), "Transfer-Encoding: chunked");
  post("/v3/kv/put", R"({"key":"aw==","value":"dg=="})");
  EXPECT_CONTAINS(receive_until(socket, "}\n"), R"("events":[{"kv":{"key":"aw==")");
  EXPECT_EQ(server.stop(), 0);
  EXPECT_CONTAINS(socket.receive_until_closed(),
                  R"("grpc_code":14,"http_code":503,"http_status":"Service Unavailable")");
}

TEST_F(Gateway, AWaiterWhoseLeaseIsRevokedDoesNotGetTheLockAndOneThatLeavesMakesWay) {
  for (const char* id : {"1", "2", "3", "4"}) {
    post("/v3/lease/grant", std::string(R"({"TTL":60,"ID":)") + id + "}");
  }
  const auto queue = [&](int lease) {
    auto socket = std::make_unique<Socket>(port);
    socket->send(
        request("/v3/lock/lock", R"({"name":"bA==","lease":)" + std::to_string(lease) + "}"));
    EXPECT_TRUE(
        eventually([&] { return bool{must(server.client().get("l/" + std::to_string(lease)))}; }));
    return socket;
  };
  const auto holder = queue(1);
  const auto revoked = queue(2);
  queue(3);
  const auto last = queue(4);
  EXPECT_CONTAINS(receive_until(*holder, "\"key\""), R"("key":"bC8x")");
  post("/v3/lease/revoke", R"({"ID":2})");
  post("/v3/lock/unlock", R"({"key":"bC8x"})");
  EXPECT_CONTAINS(receive_until(*revoked, "}"), "session is expired");
  EXPECT_CONTAINS(receive_until(*last, "\"key\""), R"("key":"bC80")");
}

TEST_F(Gateway, ElectionsProclaimAndPassOn) {
  post("/v3/lease/grant", R"({"TTL":60,"ID":1})");
  EXPECT_CONTAINS(post("/v3/election/leader", R"({"name":"ZQ=="})"), "election: no leader");
  const std::string leader = R"("leader":{"name":"ZQ==","key":"ZS8x","rev":"2","lease":"1"})";
  EXPECT_CONTAINS(post("/v3/election/campaign", R"({"name":"ZQ==","lease":1,"value":"YQ=="})"),
                  leader);
  post("/v3/election/proclaim", "{" + leader + R"(,"value":"Yg=="})");
  EXPECT_CONTAINS(post("/v3/election/leader", R"({"name":"ZQ=="})"), R"("value":"Yg==")");
  post("/v3/election/resign", "{" + leader + "}");
  EXPECT_CONTAINS(post("/v3/election/proclaim", "{" + leader + "}"), "election: not leader");
}

TEST_F(Gateway, HealthPagesAndMetricsFollowTheNode) {
  post("/v3/kv/put", R"({"key":"aw=="})");
  EXPECT_EQ(http(port, "/health").body, R"({"health":"true","reason":""})");
  EXPECT_EQ(http(port, "/livez").body + http(port, "/readyz?verbose").body, "ok\nok\n");
  for (const char* line : {"\netcd_debugging_mvcc_keys_total 1\n", "\nskerry_commits_total 1\n",
                           "\netcd_disk_wal_fsync_duration_seconds_count 1\n"}) {
    EXPECT_CONTAINS(http(port, "/metrics").body, line);
  }
  post("/v3/maintenance/alarm", R"({"action":"ACTIVATE","alarm":"NOSPACE"})");
  EXPECT_EQ(http(port, "/health").status, 503);
  output_of(server.etcdctl({"alarm", "disarm"}));
  EXPECT_EQ(http(port, "/health").status, 200);
  EXPECT_CONTAINS(output_of(server.etcdctl({"endpoint", "status"})), "3.6.14");
}

}  // namespace
}  // namespace skerry::test
