// The limits on what clients make a node hold.

#include <gtest/gtest.h>

#include <cstddef>
#include <deque>
#include <string>

#include "tests/rpc/server/any_client.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

class BufferLimits : public EveryWay {
 protected:
  // Opens calls that the node must keep, each of which costs it about 16 KiB.
  static void pile_up(AnyClient& client, std::size_t bytes) {
    const std::string ballast(15_KiB, 'x');
    for (std::size_t calls = 0; calls < bytes / 16_KiB; ++calls) {
      if (client.native) {
        client.native->send(client.native->frame<api::PutRequest>(
            CapnpSocket::kPut,
            [&](auto out) {
              out.setKey(net::data_of(ballast.substr(512)));
              wait_for_unknown_heads(out.getOptions());
            },
            4096));
      } else {
        client.http2->open(
            Http2Socket::post(GetParam() == Way::kGrpc ? "/etcdserverpb.KV/Put" : "/v3/kv/put",
                              {{"token", ballast}}));
      }
    }
  }

  void expect_limit_for_one(std::size_t limit) {
    const kv::LeaseId lease = must(server.client().grant_lease(3600)).id;
    AnyClient greedy = connect();
    pile_up(greedy, limit - limit / 16);
    EXPECT_EQ(greedy.read(), "");
    pile_up(greedy, limit / 12);
    EXPECT_CONTAINS(greedy.read(), too_many_requests());
    EXPECT_EQ(greedy.keep_alive(lease), "");
    EXPECT_EQ(connect().read(), "");
  }

  // The margins allow for the buffers of each connection, whose size follows how its bytes came.
  void expect_limit_for_all(std::size_t limit) {
    AnyClient largest = connect();
    pile_up(largest, limit / 5);
    EXPECT_EQ(largest.read(), "");
    std::deque<AnyClient> others;
    while (others.size() < 5) {
      pile_up(others.emplace_back(server, GetParam()), (limit - limit / 5 - limit / 16) / 5);
      EXPECT_EQ(others.back().read(), "");
    }
    EXPECT_EQ(largest.read(), "");
    pile_up(others.emplace_back(server, GetParam()), limit / 12);
    EXPECT_EQ(others.back().read(), "");
    largest.await_close();
    for (AnyClient& other : others) {
      EXPECT_EQ(other.read(), "");
    }
  }
};

INSTANTIATE_TEST_SUITE_P(, BufferLimits,
                         testing::Values(Way::kGrpc, Way::kJsonOverHttp2, Way::kCapnp),
                         name_of_way);

// Limit: Bytes held for one connection
TEST_P(BufferLimits, ForOne) {
  start();
  expect_limit_for_one(32_MiB);
}

// Through the flag, since calls that wait have a limit of their own.
// Limit: Bytes held for all, but for replies that are being read
TEST_P(BufferLimits, ForAllAsTheFlagSays) {
  start({"--max-total-buffer-bytes=" + std::to_string(32_MiB)});
  expect_limit_for_all(32_MiB);
}

using DefaultBufferLimits = BufferLimits;

INSTANTIATE_TEST_SUITE_P(, DefaultBufferLimits, testing::Values(Way::kGrpc), name_of_way);

// Limit: Bytes held for all, but for replies that are being read
TEST_P(DefaultBufferLimits, ForAll) {
  start();
  expect_limit_for_all(128_MiB);
}

// Limit: Bytes held for one connection
// Limit: Bytes held for all, but for replies that are being read
TEST_P(DefaultBufferLimits, GrowWithTheLargestWrite) {
  start({"--max-request-bytes=" + std::to_string(9_MiB)});
  expect_limit_for_all(16 * 9_MiB);
  server.stop(SIGKILL);
  start({"--max-request-bytes=" + std::to_string(9_MiB)});
  expect_limit_for_one(4 * 9_MiB);
}

// It has one request at a time, which lies in a buffer that grows by doubling.
using Http1BufferLimits = EveryWay;

INSTANTIATE_TEST_SUITE_P(, Http1BufferLimits, testing::Values(Way::kJsonOverHttp1), name_of_way);

// Limit: Bytes held for one connection
TEST_P(Http1BufferLimits, ForOne) {
  start({"--max-client-buffer-bytes=" + std::to_string(1_MiB)});
  EXPECT_EQ(connect().post("/v3/kv/txn", "{" + std::string(400_KiB, ' ') + "}"), "");
  EXPECT_CONTAINS(connect().post("/v3/kv/txn", "{" + std::string(1_MiB + 128_KiB, ' ') + "}"),
                  "too many requests");
}

// Limit: Bytes held for all, but for replies that are being read
TEST_P(Http1BufferLimits, ForAll) {
  start({"--max-total-buffer-bytes=" + std::to_string(1_MiB)});
  EXPECT_EQ(connect().post("/v3/kv/txn", "{" + std::string(400_KiB, ' ') + "}"), "");
  const Socket unfinished(server.port());
  unfinished.send("POST /v3/kv/txn HTTP/1.1\r\nContent-Length: 2000000\r\n\r\n{" +
                  std::string(1_MiB, ' '));
  EXPECT_EQ(unfinished.receive(), "");
}

using WaitLimits = EveryWay;

INSTANTIATE_TEST_SUITE_P(, WaitLimits, testing::Values(Way::kCapnp), name_of_way);

// Limit: Calls waiting for `after` or `copies` (shared)
TEST_P(WaitLimits, RefuseTheConnectionThatHasFilledTheQueue) {
  start();
  const auto wait = [](AnyClient& client) {
    return client.native->send(client.native->frame<api::RangeRequest>(
        CapnpSocket::kRange, [](auto out) { wait_for_unknown_heads(out.getOptions()); }));
  };
  AnyClient greedy = connect();
  std::uint32_t last = 0;
  for (int calls = 0; calls < 4096; ++calls) {
    last = wait(greedy);
  }
  CapnpSocket& socket = *greedy.native;
  EXPECT_CONTAINS(socket.failure_of<api::Reply>(wait(greedy)), "overloaded");
  EXPECT_FALSE(socket.is_answered(last));
  const std::string write = socket.frame<api::PutRequest>(CapnpSocket::kPut, [](auto out) {
    out.setKey(net::data_of("k"));
    out.getOptions().setCopies(2);
    out.getOptions().setTimeoutMillis(600'000);
  });
  EXPECT_CONTAINS(socket.failure_of<api::Reply>(socket.send(write)), "the write stands");

  AnyClient other = connect();
  const std::uint32_t waiting = wait(other);
  EXPECT_EQ(other.read(), "");
  EXPECT_FALSE(other.native->is_answered(waiting));
}

}  // namespace
}  // namespace skerry::test
