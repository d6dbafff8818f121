// The limits on how many connections there are, and for how long.
//
// A busy machine can stretch any step past a short timeout. So a story in which something must not
// be closed is played until it once goes well, and only the least that a wait takes is asserted.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <deque>
#include <memory>
#include <string>
#include <thread>
#include <utility>

#include "tests/rpc/server/any_client.h"
#include "tests/support/http.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

using namespace std::chrono_literals;

class ConnectionLimits : public EveryWay {
 protected:
  using Clock = std::chrono::steady_clock;

  // With a call open, so that it never makes way.
  std::unique_ptr<AnyClient> take_place() const {
    std::unique_ptr<AnyClient> client;
    EXPECT_TRUE(eventually([&] {
      client.reset();
      client = std::make_unique<AnyClient>(server, GetParam());
      return client->stay_busy();
    }));
    return client;
  }

  // A client that has been served, and a time before it asked.
  std::pair<std::unique_ptr<AnyClient>, Clock::time_point> ask_once() const {
    std::unique_ptr<AnyClient> client;
    Clock::time_point asked;
    EXPECT_TRUE(eventually([&] {
      client.reset();
      asked = Clock::now();
      client = std::make_unique<AnyClient>(server, GetParam());
      return client->read().empty();
    }));
    return {std::move(client), asked};
  }

  // Whether `step` goes well, again and again, for that long.
  static bool lasts(Clock::duration time, const auto& step) {
    for (const auto end = Clock::now() + time; Clock::now() < end;) {
      std::this_thread::sleep_for(50ms);
      if (!step()) {
        return false;
      }
    }
    return true;
  }
};

INSTANTIATE_TEST_SUITE_P(, ConnectionLimits, every_way(), name_of_way);

// Limit: Connections
TEST_P(ConnectionLimits, OneTooManyIsASpareUntilAPlaceIsFree) {
  start({"--max-connections=3"});
  Client first = server.client();
  const kv::LeaseId lease = must(first.grant_lease(3600)).id;
  const auto second = take_place();
  auto third = take_place();
  AnyClient spare = connect();
  EXPECT_EQ(spare.keep_alive(lease), "");
  EXPECT_CONTAINS(connect().read(), too_many_requests());
  EXPECT_EQ(http(server.port(), "/health").status, 200);
  third.reset();
  spare.http1.reset();  // A refusal ends such a connection, so that client comes anew.
  EXPECT_TRUE(eventually([&] {
    return (GetParam() == Way::kJsonOverHttp1 ? connect().read() : spare.read()).empty();
  }));
}

// Limit: Connections
TEST_P(ConnectionLimits, OneThatHasAskedNothingMakesWay) {
  start({"--max-connections=1"});
  const Socket silent(server.port());
  take_place();
  EXPECT_EQ(silent.receive(), "");
}

// Limit: Spare connections
TEST_P(ConnectionLimits, TheOldestSpareIsClosed) {
  start({"--max-connections=1"});
  Client holder = server.client();
  const kv::LeaseId lease = must(holder.grant_lease(3600)).id;
  std::deque<AnyClient> spares;
  while (spares.size() < 16) {
    EXPECT_EQ(spares.emplace_back(server, GetParam()).keep_alive(lease), "");
  }
  EXPECT_EQ(spares[0].keep_alive(lease), "");
  EXPECT_EQ(spares.emplace_back(server, GetParam()).keep_alive(lease), "");
  EXPECT_EQ(spares[0].keep_alive(lease), "closed");
  EXPECT_EQ(spares[1].keep_alive(lease), "");
}

// Limit: Watches
TEST_P(ConnectionLimits, WatchesAreCountedOverAllConnections) {
  start({"--max-watches=2"});
  AnyClient first = connect();
  AnyClient second = connect();
  EXPECT_EQ(first.watch(), "");
  EXPECT_EQ(second.watch(), "");
  EXPECT_CONTAINS(connect().watch(), words("too many requests", "--max-watches"));
}

using ManyWatchesLimits = ConnectionLimits;

INSTANTIATE_TEST_SUITE_P(, ManyWatchesLimits, testing::Values(Way::kGrpc, Way::kCapnp),
                         name_of_way);

// Limit: Watches on one connection
TEST_P(ManyWatchesLimits, LeaveRoomForCalls) {
  start({"--max-client-buffer-bytes=1048576"});
  AnyClient client = connect();
  std::string refusal;
  int watches = 0;
  for (; watches < 1000 && refusal.empty(); ++watches) {
    refusal = client.watch();
  }
  EXPECT_GT(watches, 100);
  EXPECT_CONTAINS(refusal, words("too many requests", "--max-client-buffer-bytes"));
  EXPECT_EQ(client.read(), "");
  EXPECT_EQ(connect().watch(), "");
}

// Limit: A silent connection with no call open
TEST_P(ConnectionLimits, ASilentConnectionIsClosedUnlessACallIsOpen) {
  start({"--client-idle-timeout=1s"});
  const auto busy = take_place();
  const auto [silent, asked] = ask_once();
  silent->await_close();
  EXPECT_GE(Clock::now() - asked, 1s);
  if (busy->http1) {
    EXPECT_TRUE(eventually([&] { return connect().transact(txn({put("k", "")})).empty(); }));
    EXPECT_CONTAINS(receive_until(*busy->http1, "events"), "events");
  } else {
    EXPECT_EQ(busy->read(), "");
  }
}

// What the table of connections does alike for every protocol.
using ConnectionTableLimits = ConnectionLimits;

INSTANTIATE_TEST_SUITE_P(, ConnectionTableLimits, testing::Values(Way::kJsonOverHttp1),
                         name_of_way);

// Limit: Connections
TEST_P(ConnectionTableLimits, AreWhatTheDescriptorsAllow) {
  for (const auto& [descriptors, places] : {std::pair{400, 144U}, {200, 50U}}) {
    start({}, {"prlimit", "--nofile=64:" + std::to_string(descriptors)});
    std::deque<AnyClient> clients;
    while (clients.emplace_back(server, GetParam()).read().empty() && clients.size() <= places) {
    }
    EXPECT_EQ(clients.size() - 1, places);
    EXPECT_CONTAINS(clients.back().last_body, "too many requests");
    clients.clear();
    server.stop();
  }
}

// Limit: Connections
TEST_P(ConnectionTableLimits, OneThatHasBeenIdleForTheGreetingTimeoutMakesWay) {
  start({"--max-connections=1", "--client-greeting-timeout=1s"});
  const auto [idle, asked] = ask_once();
  take_place();
  EXPECT_GE(Clock::now() - asked, 1s);
  EXPECT_EQ(idle->read(), "closed");
}

// Limit: Spare connections
TEST_P(ConnectionTableLimits, ASpareLastsForTheGreetingTimeoutWhateverItAsks) {
  start({"--max-connections=1", "--client-greeting-timeout=1s"});
  const auto holder = take_place();
  const auto opened = Clock::now();
  AnyClient spare = connect();
  EXPECT_TRUE(eventually([&] { return spare.keep_alive(1) == "closed"; }));
  EXPECT_GE(Clock::now() - opened, 1s);
}

// Limit: One that has yet to send a whole request
TEST_P(ConnectionTableLimits, AFirstRequestThatDribblesIsClosedInEveryProtocol) {
  using namespace std::string_literals;
  start({"--client-greeting-timeout=1s"});
  const auto opened = Clock::now();
  const Socket silent(server.port());
  const Socket head(server.port());
  const Socket body(server.port());
  const Socket native(server.port());
  head.send("POST /v3/kv/put HTTP/1.1\r\nName: ");
  body.send("POST /v3/kv/put HTTP/1.1\r\nContent-Length: 99999\r\n\r\n{");
  native.send("\0\0\0\0\0\0\1\0"s);
  Http2Socket grpc(server.port());
  Http2Socket::Stream& call = grpc.open(Http2Socket::post("/etcdserverpb.KV/Put"));
  grpc.send(call, "\0\0\1\0\0"s, false);
  Http2Socket json(server.port());
  json.send(json.open(Http2Socket::post("/v3/kv/put")), "{", false);

  // A send fails soon after the other end has closed.
  EXPECT_TRUE(eventually([&] {
    const std::array are_open{head.send(" "), body.send(" "), native.send(" "), grpc.ping(),
                              json.ping()};
    const auto open = std::ranges::count(are_open, true);
    EXPECT_TRUE(open == 5 || Clock::now() - opened >= 1s);
    std::this_thread::sleep_for(20ms);
    return open == 0;
  }));
  EXPECT_EQ(silent.receive(), "");
}

// Limit: One that has yet to send a whole request
// Limit: A silent connection with no call open
TEST_P(ConnectionTableLimits, EachTimeoutStartsAfreshForAClientThatIsHeard) {
  start({"--client-greeting-timeout=1s", "--client-idle-timeout=1s"});
  EXPECT_TRUE(eventually([&] {
    AnyClient regular = connect();
    const Socket slow(server.port());
    slow.send("POST /v3/kv/range HTTP/1.0\r\nContent-Length: 1000000\r\n\r\n");
    std::string body = R"({"key":"aw=="})";
    body.insert(1, 1'000'000 - body.size(), ' ');
    const bool lasted = lasts(1750ms, [&] {
      slow.send(body.substr(0, 4_KiB));
      body.erase(0, 4_KiB);
      return regular.read().empty();
    });
    return lasted && slow.send(body) && slow.receive_until_closed().starts_with("HTTP/1.1 200");
  }));
}

}  // namespace
}  // namespace skerry::test
