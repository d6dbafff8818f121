// Each metric that etcd's dashboard and alerts read, against what it measures.

#include <gtest/gtest.h>
#include <spdlog/fmt/fmt.h>

#include <cstddef>
#include <deque>
#include <string>

#include "rpc/etcd/proto/kv.pb.h"
#include "tests/support/cluster.h"
#include "tests/support/grpc_client.h"
#include "tests/support/http.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

// -1 if it is not served.
double metric(const Server& node, const std::string& series) {
  const std::string page = http(node.port(), "/metrics").body;
  const std::size_t at = page.find("\n" + series + " ");
  return at == std::string::npos ? -1 : std::stod(page.substr(at + series.size() + 2));
}

std::string call_series(const std::string& name, const std::string& service,
                        const std::string& method, const std::string& more) {
  return fmt::format(R"(grpc_server_{}{{grpc_service="etcdserverpb.{}",grpc_method="{}",{}}})",
                     name, service, method, more);
}

TEST(Metrics, CountCallsByTheirCodesAndTheBytesOfTheirMessages) {
  Server node;
  GrpcClient grpc(node.start().port());
  const auto request = parse<etcdserverpb::PutRequest>("key: 'k' value: 'value'");
  etcdserverpb::PutResponse response;
  EXPECT_EQ(grpc.call("/etcdserverpb.KV/Put", request, response), "");
  EXPECT_EQ(metric(node, "etcd_network_client_grpc_received_bytes_total"), request.ByteSizeLong());
  EXPECT_EQ(metric(node, "etcd_network_client_grpc_sent_bytes_total"), 5 + response.ByteSizeLong());

  http(node.port(), "/v3/kv/put", "{}");
  const auto puts = [&](const std::string& name, const std::string& more = "") {
    return metric(node, call_series(name, "KV", "Put", R"(grpc_type="unary")" + more));
  };
  EXPECT_EQ(puts("started_total"), 2);
  EXPECT_EQ(puts("handled_total", R"(,grpc_code="OK")"), 1);
  EXPECT_EQ(puts("handled_total", R"(,grpc_code="InvalidArgument")"), 1);
  EXPECT_EQ(puts("handled_total", R"(,grpc_code="Canceled")"), 0);
  EXPECT_EQ(puts("handling_seconds_bucket", R"(,le="+Inf")"), 2);
  EXPECT_EQ(metric(node, "etcd_server_proposals_failed_total"), 0);
}

TEST(Metrics, AStreamIsOpenAndTimedUntilItsClientGoes) {
  Server node;
  node.start();
  const auto watches = [&](const std::string& name, const std::string& more = "") {
    return metric(node, call_series(name, "Watch", "Watch", R"(grpc_type="bidi_stream")" + more));
  };
  run({"curl", "-s", "-m0.3", "-d", R"({"create_request":{"key":"aw=="}})",
       node.url() + "/v3/watch"});
  EXPECT_TRUE(
      eventually([&] { return watches("handled_total", R"(,grpc_code="Canceled")") == 1; }));
  EXPECT_GT(watches("handling_seconds_sum"), 0);

  const Process watching(node.etcdctl({"watch", "k"}));
  EXPECT_TRUE(eventually([&] { return watches("started_total") == 2; }));
  EXPECT_EQ(watches("handling_seconds_count"), 1);
}

TEST(Metrics, FollowRefusedWritesCheckpointsAndDescriptors) {
  Server node;
  node.start({}, {"prlimit", "--nofile=900:900"});
  EXPECT_EQ(metric(node, "process_max_fds"), 900);
  const double open = metric(node, "process_open_fds");
  std::deque<Socket> sockets;
  for (int i = 0; i < 10; ++i) {
    sockets.emplace_back(node.port());
  }
  EXPECT_TRUE(eventually([&] { return metric(node, "process_open_fds") == open + 10; }));

  output_of(node.etcdctl({"defrag"}));
  EXPECT_EQ(metric(node, "etcd_disk_backend_commit_duration_seconds_count"), 1);
  EXPECT_GT(metric(node, "etcd_disk_backend_commit_duration_seconds_sum"), 0);

  http(node.port(), "/v3/maintenance/alarm", R"({"action":"ACTIVATE","alarm":"NOSPACE"})");
  EXPECT_FALSE(node.client().put("k", "v"));
  EXPECT_FALSE(node.client().grant_lease(5));
  EXPECT_EQ(metric(node, "etcd_server_proposals_failed_total"), 2);
}

TEST(Metrics, FollowLinksAndARemoval) {
  Cluster cluster(2);
  cluster.start_all();
  must(cluster[0].client().call(put("k", ""), 2));
  const std::string id = fmt::format("{:x}", must(cluster[1].client().status()).member);
  const auto of_peer = [&](const std::string& name) {
    return metric(cluster[0], "etcd_network_peer_" + name + "{To=\"" + id + "\"}");
  };
  EXPECT_TRUE(eventually([&] { return of_peer("round_trip_time_seconds_sum") > 0; }));
  const double failures = of_peer("sent_failures_total");
  cluster[1].stop();
  EXPECT_TRUE(eventually([&] { return of_peer("sent_failures_total") > failures + 1; }));

  cluster.start(1);
  EXPECT_EQ(metric(cluster[1], "etcd_server_has_leader"), 1);
  output_of(cluster[0].etcdctl({"member", "remove", id}));
  EXPECT_TRUE(eventually([&] { return metric(cluster[1], "etcd_server_has_leader") == 0; }));
}

}  // namespace
}  // namespace skerry::test
