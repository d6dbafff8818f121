#include <gtest/gtest.h>
#include <nghttp2/nghttp2.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <string>
#include <thread>

#include "tests/support/http2_socket.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

class HttpLimits : public testing::Test {
 protected:
  HttpLimits() { server.start({"--persister=memory", "--client-greeting-timeout=1h"}); }

  // Of a request whose head has so many bytes, with lines of up to `line_bytes`.
  std::string status_over_http1(std::size_t bytes, std::size_t line_bytes) const {
    std::string head = "GET /version HTTP/1.0\r\n";
    while (head.size() + 2 < bytes) {
      head += "a: " + std::string(std::min(bytes - 2 - head.size(), line_bytes) - 5, 'x') + "\r\n";
    }
    const Socket socket(server.port());
    socket.send(head + "\r\n");
    return socket.receive_until_closed().substr(9, 3);
  }

  static bool serves(Http2Socket& socket) {
    return socket.call(Http2Socket::post("/v3/kv/txn"), "{}").failure().empty();
  }

  Server server;
};

// Limit: HTTP headers
TEST_F(HttpLimits, HeadersOverHttp1) {
  EXPECT_EQ(status_over_http1(16_KiB, 16_KiB), "200");
  EXPECT_EQ(status_over_http1(16_KiB, 100), "200");
  EXPECT_EQ(status_over_http1(16_KiB + 24, 17_KiB), "431");
  EXPECT_EQ(status_over_http1(48_KiB + 1, 100), "431");
}

// Limit: HTTP headers
TEST_F(HttpLimits, HeadersOverHttp2) {
  Http2Socket socket(server.port());
  for (const std::string path : {"/v3/kv/txn", "/etcdserverpb.KV/Txn"}) {
    const auto status_with = [&](std::size_t bytes) {
      Http2Socket::Headers headers = Http2Socket::post(path, {{"padding", ""}});
      for (const auto& [name, value] : headers) {
        bytes -= name.size() + value.size();
      }
      headers["padding"].resize(bytes, 'x');
      return socket.call(headers, path == "/v3/kv/txn" ? "{}" : grpc_framed("")).failure();
    };
    EXPECT_CONTAINS(status_with(16_KiB + 1), "431: ");
    EXPECT_CONTAINS(status_with(64_KiB), "431: ");
    EXPECT_EQ(status_with(16_KiB), "");
  }
}

// Limit: Streams on one connection
TEST_F(HttpLimits, AStreamTooManyIsRefusedAlone) {
  Http2Socket socket(server.port());
  EXPECT_EQ(socket.max_streams, 16'384);
  const Http2Socket::Headers watch = Http2Socket::post("/etcdserverpb.Watch/Watch");
  const Http2Socket::Stream& first = socket.open(watch);
  for (int streams = 1; streams < 16'383; ++streams) {
    socket.open(watch);
  }
  EXPECT_TRUE(serves(socket));
  socket.open(watch);
  EXPECT_EQ(socket.call(watch, "").reset, NGHTTP2_REFUSED_STREAM);
  EXPECT_EQ(socket.call(Http2Socket::post("/v3/kv/txn"), "{}").reset, NGHTTP2_REFUSED_STREAM);
  EXPECT_FALSE(first.ended || first.reset);
  socket.cancel(first);
  EXPECT_TRUE(serves(socket));
}

// Limit: Stream resets on one connection
TEST_F(HttpLimits, TooManyResetsLetOpenStreamsEndFirst) {
  Http2Socket socket(server.port());
  Http2Socket::Stream& open = socket.open(Http2Socket::post("/v3/kv/txn"));
  const Http2Socket::Stream& cancelled = socket.open(Http2Socket::post("/v3/kv/txn"));
  while (!socket.is_told_to_go && socket.ping()) {
    for (int resets = 0; resets < 50'000; ++resets) {
      socket.cancel(cancelled);
    }
  }
  Http2Socket::Stream& late = socket.open(Http2Socket::post("/v3/kv/txn"));
  socket.send(late, "{}");
  socket.send(open, "{}");
  EXPECT_FALSE(socket.await([] { return false; }));
  EXPECT_EQ(open.failure(), "");
  EXPECT_FALSE(late.ended);
}

// Limit: Stream resets on one connection
TEST_F(HttpLimits, ResetsPastTheirRateCloseTheConnection) {
  using Clock = std::chrono::steady_clock;
  Http2Socket socket(server.port());
  const Http2Socket::Stream& stream = socket.open(Http2Socket::post("/etcdserverpb.Watch/Watch"));
  const auto survives = [&](int resets) {
    while (resets-- > 0) {
      socket.cancel(stream);
    }
    return serves(socket);
  };
  const auto began = Clock::now();
  ASSERT_TRUE(survives(40'000));
  std::this_thread::sleep_for(std::chrono::milliseconds(1100));
  ASSERT_TRUE(survives(10'000));
  // The allowance grows at each whole second of the clock.
  for (int resets = 55'000; survives(5000); resets += 5000) {
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(Clock::now() - began).count();
    ASSERT_LE(resets, 40'000 + 10'000 * seconds);
  }
  EXPECT_FALSE(socket.await([] { return false; }));
}

}  // namespace
}  // namespace skerry::test
