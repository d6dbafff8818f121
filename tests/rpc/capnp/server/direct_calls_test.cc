// Calls that skip the RPC library, message by message. tests/interop has stock clients do the rest.

#include <gtest/gtest.h>

#include <cstdint>
#include <cstring>
#include <string>

#include "tests/rpc/server/capnp_socket.h"
#include "tests/support/http.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {
namespace {

class DirectCalls : public testing::Test {
 protected:
  DirectCalls() { EXPECT_EQ(failure_of(put_frame("first")), ""); }

  std::string put_frame(const std::string& key, const auto& edit) const {
    return socket.frame<api::PutRequest>(
        CapnpSocket::kPut, [&](auto put) { put.setKey(net::data_of(key)); }, 1024, edit);
  }

  std::string put_frame(const std::string& key) const {
    return put_frame(key, [](auto /*call*/) {});
  }

  std::string failure_of(const std::string& frame) {
    return socket.failure_of<api::Reply>(socket.send(frame));
  }

  bool have_served(int calls) const {
    return http(server.port(), "/metrics")
               .body.find("\nskerry_capnp_direct_calls_total " + std::to_string(calls) + "\n") !=
           std::string::npos;
  }

  Server server;
  CapnpSocket socket{server.start().port()};
};

TEST_F(DirectCalls, AreAllButTheFirstOnAStoreAndRefuseAsItWould) {
  EXPECT_TRUE(have_served(0));
  EXPECT_EQ(failure_of(put_frame("second")), "");
  EXPECT_CONTAINS(failure_of(put_frame("")), "key");
  EXPECT_TRUE(have_served(2));
}

TEST_F(DirectCalls, ACallPipelinedOnOneFailsAlone) {
  const std::uint32_t direct = socket.send(put_frame("second"));
  EXPECT_CONTAINS(failure_of(put_frame("third",
                                       [&](capnp::rpc::Call::Builder call) {
                                         call.getTarget().getPromisedAnswer().setQuestionId(direct);
                                       })),
                  "no capability");
  EXPECT_EQ(socket.failure_of<api::Reply>(direct), "");
  EXPECT_EQ(failure_of(put_frame("fourth")), "");
  EXPECT_EQ(must(server.client().status()).keys, 3);
}

TEST_F(DirectCalls, AMalformedOneWritesNothingAndTheNextIsDirectAgain) {
  const auto short_hash = [](capnp::rpc::Call::Builder call) {
    call.getParams().getContent().getAs<api::PutRequest>().getOptions().initAfter(1);
  };
  EXPECT_CONTAINS(failure_of(put_frame("bad", short_hash)), "a hash is 32 bytes long");
  EXPECT_EQ(failure_of(put_frame("good")), "");
  EXPECT_TRUE(have_served(1));
  EXPECT_EQ(must(server.client().status()).keys, 2);
}

TEST_F(DirectCalls, OneThatWaitsIsChargedForAllThatItsPointersShare) {
  constexpr unsigned kCompares = 24;
  const std::string value(2400, 'v');
  const auto fill = [&](api::TxnRequest::Builder txn) {
    wait_for_unknown_heads(txn.getOptions());
    for (api::Compare::Builder compare : txn.initCompares(kCompares)) {
      compare.getKeys().setKey(net::data_of("k"));
      compare.setValue(net::data_of("seven.."));
    }
    txn.getCompares()[0].setValue(net::data_of(value));
  };
  // Each pointer to seven bytes is made one to the long value.
  const auto shared = [&](std::string frame) {
    const std::size_t target = frame.find(value);
    for (std::size_t at = 8; at < target; at += 8) {
      std::uint64_t pointer = 0;
      std::memcpy(&pointer, &frame[at], sizeof pointer);
      if (pointer % 4 == 1 && pointer >> 32 == (7 << 3 | 2)) {
        pointer = (value.size() << 3 | 2) << 32 | (target - at - 8) / 2 | 1;
        std::memcpy(&frame[at], &pointer, sizeof pointer);
      }
    }
    return frame;
  };
  std::uint32_t last = 0;
  for (int sent = 0; sent < 700; ++sent) {
    last = socket.send(shared(socket.frame<api::TxnRequest>(CapnpSocket::kTxn, fill)));
  }
  EXPECT_CONTAINS(socket.failure_of<api::Reply>(last), "overloaded");
}

TEST_F(DirectCalls, AStoreThatHasBeenLetGoOfTakesNoMore) {
  socket.finish(0);
  EXPECT_EQ(failure_of(put_frame("late")), "closed");
  EXPECT_EQ(must(server.client().status()).keys, 1);
}

}  // namespace
}  // namespace skerry::test
