// The limits on one request and its reply.

#include <gtest/gtest.h>
#include <zlib.h>

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "tests/rpc/server/any_client.h"
#include "tests/support/http.h"
#include "tests/support/sizes.h"

namespace skerry::test {
namespace {

using RequestLimits = EveryWay;

INSTANTIATE_TEST_SUITE_P(, RequestLimits, every_way(), name_of_way);

kv::Request write_of(std::size_t bytes) { return txn({put("k", std::string(bytes - 1, 'x'))}); }

// Limit: A write
TEST_P(RequestLimits, AWrite) {
  start();
  EXPECT_EQ(connect().transact(write_of(1536_KiB)), "");
  EXPECT_CONTAINS(connect().transact(write_of(1536_KiB + 1)),
                  words("request is too large", "larger than --max-request-bytes"));
}

// Limit: One list of a transaction
TEST_P(RequestLimits, EachListOfATransaction) {
  start();
  AnyClient client = connect();
  const auto with = [&](std::size_t compares, std::size_t successes, std::size_t failures) {
    return client.transact({kv::TxnRequest{
        std::vector<kv::Compare>(compares), {successes, get("k")}, {failures, get("k")}}});
  };
  const auto with_nested = [&](std::size_t inner) {
    return client.transact(txn({get("k"), txn({inner, get("k")})}));
  };
  EXPECT_EQ(with(128, 128, 128), "");
  EXPECT_EQ(with_nested(126), "");
  for (const std::string& refusal :
       {with(129, 0, 0), with(0, 129, 0), with(0, 0, 129), with_nested(127)}) {
    EXPECT_CONTAINS(refusal, words("too many operations", "--max-txn-ops"));
  }
}

// Limit: A transaction with all that it nests
TEST_P(RequestLimits, ATransactionWithAllThatItNests) {
  start({"--max-txn-ops=1000"});
  AnyClient client = connect();
  std::vector<kv::Request> nested(64, txn({511, get("k")}));
  EXPECT_EQ(client.transact({kv::TxnRequest{{}, {}, nested}}), "");
  nested.push_back(get("k"));
  EXPECT_CONTAINS(client.transact({kv::TxnRequest{{}, {}, nested}}),
                  words("too many operations", "--max-txn-ops"));
  if (GetParam() == Way::kCapnp) {
    nested.assign(64, {kv::TxnRequest{std::vector<kv::Compare>(511), {}, {}}});
    std::vector<kv::Request> batch(8, {kv::TxnRequest{{}, {}, nested}});
    EXPECT_EQ(must(server.client().batch(batch)).size(), 8);
    batch.push_back(txn({get("k")}));
    EXPECT_TRUE(fails_with(server.client().batch(batch), "too many operations together"));
  } else if (GetParam() != Way::kGrpc) {
    std::string body = R"({"key":"aw==","unknown":[0)";
    for (int value = 3; value < 8 * 32'768; ++value) {
      body += ",0";
    }
    EXPECT_EQ(http(server.port(), "/v3/kv/range", body + "]}").status, 200);
    EXPECT_CONTAINS(http(server.port(), "/v3/kv/range", body + ",0]}").body, "too many operations");
  }
}

// Limit: Nested transactions
TEST_P(RequestLimits, NestedTransactions) {
  start();
  must(server.client().put("k", "deepest"));
  kv::Request request = get("k");
  for (int depth = 0; depth < 32; ++depth) {
    request = txn({request});
  }
  AnyClient client = connect();
  EXPECT_EQ(client.transact(request), "");
  if (GetParam() != Way::kCapnp) {
    EXPECT_CONTAINS(client.last_body, GetParam() == Way::kGrpc
                                          ? "deepest"
                                          : R"("ZGVlcGVzdA=="}],"count":"1"}}]}}]})");
  }
  EXPECT_CONTAINS(client.transact(txn({request})), words("too many operations", "over 32 deep"));
}

class EtcdMessageLimits : public EveryWay {
 protected:
  static std::string gzipped(const std::string& bytes) {
    z_stream stream{};
    deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY);
    std::string out(deflateBound(&stream, bytes.size()), '\0');
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
    stream.avail_in = static_cast<uInt>(bytes.size());
    stream.next_out = reinterpret_cast<Bytef*>(out.data());
    stream.avail_out = static_cast<uInt>(out.size());
    deflate(&stream, Z_FINISH);
    out.resize(stream.total_out);
    deflateEnd(&stream);
    return out;
  }

  std::string read_in(std::size_t bytes, bool is_gzip) const {
    const bool is_grpc = GetParam() == Way::kGrpc;
    std::string message = R"({"key":"aw==")" + std::string(bytes - 14, ' ') + "}";
    if (is_grpc) {
      etcdserverpb::RangeRequest request;
      request.set_key(std::string(bytes - 4, 'k'));  // Behind its tag and length.
      message = request.SerializeAsString();
    }
    EXPECT_EQ(message.size(), bytes);
    Http2Socket::Headers headers;
    if (is_gzip) {
      message = gzipped(message);
      headers[is_grpc ? "grpc-encoding" : "content-encoding"] = "gzip";
    }
    return is_grpc
               ? connect().post("/etcdserverpb.KV/Range", grpc_framed(message, is_gzip), headers)
               : connect().post("/v3/kv/range", message, headers);
  }
};

INSTANTIATE_TEST_SUITE_P(, EtcdMessageLimits,
                         testing::Values(Way::kGrpc, Way::kJsonOverHttp1, Way::kJsonOverHttp2),
                         name_of_way);

// Limit: An etcd message, inflated if it is gzip
TEST_P(EtcdMessageLimits, FollowTheLargestWrite) {
  for (const std::size_t write : {1536_KiB, 512_KiB}) {
    start({"--max-request-bytes=" + std::to_string(write)});
    const std::size_t limit = (write + 512_KiB) * (GetParam() == Way::kGrpc ? 2 : 3) / 2;
    for (const bool is_gzip : {false, true}) {
      EXPECT_EQ(read_in(limit, is_gzip), "");
      EXPECT_CONTAINS(read_in(limit + 1, is_gzip), "larger than max");
    }
    server.stop();
  }
}

class SizeLimits : public testing::Test {
 protected:
  Client start(const Arguments& flags = {}) {
    return server.start(Arguments{"--persister=memory", "--client-greeting-timeout=1h"} + flags)
        .client();
  }

  // Writes `mark`, and reads "large" so many times.
  static kv::Request reads(std::size_t times, const std::string& mark) {
    std::vector<kv::Request> requests(times, get("large"));
    requests.push_back(put(mark, ""));
    return txn(requests);
  }

  std::string read_in_capnp_message(std::size_t bytes) const {
    CapnpSocket socket(server.port());
    const auto frame_with = [&](std::size_t key_bytes) {
      return socket.frame<api::RangeRequest>(
          CapnpSocket::kRange,
          [&](auto out) { out.getKeys().initKey(static_cast<unsigned>(key_bytes)); },
          static_cast<unsigned>(key_bytes / 8 + 1024));
    };
    const std::string frame = frame_with(bytes + 8 - frame_with(8).size());
    EXPECT_EQ(frame.size(), bytes);
    return socket.failure_of<api::Reply>(socket.send(frame));
  }

  Server server;
};

// Limit: A write
TEST_F(SizeLimits, AWriteAtTheMostThatTheFlagAllows) {
  EXPECT_EQ(run(server.command({"--max-request-bytes=" + std::to_string(32_MiB + 1)})).code, 2);
  start({"--max-request-bytes=" + std::to_string(32_MiB)});
  AnyClient client(server, Way::kCapnp);
  EXPECT_EQ(client.transact(write_of(32_MiB)), "");
  EXPECT_CONTAINS(client.transact(write_of(32_MiB + 1)), "--max-request-bytes");
}

// Limit: A reply
TEST_F(SizeLimits, AReplyOverGrpc) {
  Client bystander = start({"--max-txn-ops=5000"});
  must(bystander.put("large", std::string(1_MiB, 'x')));
  const auto body_of = [](const kv::Request& request) {
    return AnyClient::framed(AnyClient::proto_of(std::get<kv::TxnRequest>(request.op)));
  };
  Http2Socket socket(server.port());
  const Http2Socket::Headers headers = Http2Socket::post("/etcdserverpb.KV/Txn");
  EXPECT_CONTAINS(socket.call(headers, body_of(reads(2048, "past"))).failure(), "over 2 GiB");
  EXPECT_TRUE(must(bystander.get("past")));

  Http2Socket::Stream& below = socket.open(headers);
  socket.send(below, body_of(reads(2047, "below")));
  ASSERT_TRUE(socket.await([&] { return below.body.size() >= 5 || below.ended; }));
  ASSERT_FALSE(below.ended) << below.failure();
  EXPECT_GT(read_big_endian(below.body.substr(1, 4)), 2047_MiB);
}

// Limit: A reply
TEST_F(SizeLimits, AReplyOverCapnp) {
  Client client = start({"--max-txn-ops=5000"});
  must(client.put("large", std::string(1_MiB, 'x')));
  AnyClient reader(server, Way::kCapnp);
  EXPECT_CONTAINS(reader.transact(reads(4096, "past")), "over 4 GiB");
  EXPECT_TRUE(must(client.get("past")));

  CapnpSocket& socket = *reader.native;
  socket.send(socket.frame<api::TxnRequest>(
      CapnpSocket::kTxn, [](auto out) { write_txn(reads(4095, "below"), out); }));
  EXPECT_GT(socket.next_message_bytes(), 4095_MiB);
}

// Limit: A reply
TEST_F(SizeLimits, AReplyInABatch) {
  Client client = start({"--max-txn-ops=5000"});
  must(client.put("large", std::string(1_MiB, 'x')));
  EXPECT_TRUE(fails_with(must(client.batch({reads(4096, "past")})).at(0), "over 4 GiB"));

  const auto size_of_both = [&](std::size_t second) {
    CapnpSocket socket(server.port());
    socket.send(socket.frame<api::Store::BatchParams>(CapnpSocket::kBatch, [&](auto out) {
      auto requests = out.initRequests(2);
      rpc::native::write(reads(100, "first"), requests[0]);
      rpc::native::write(reads(second, "second"), requests[1]);
    }));
    EXPECT_TRUE(socket.receive_message());  // The Store.
    return socket.next_message_bytes();
  };
  EXPECT_GT(size_of_both(3995), 4095_MiB);
  EXPECT_LT(size_of_both(3996), 101_MiB);
}

// Limit: The replies to a batch
TEST_F(SizeLimits, TheRepliesToABatch) {
  Client client = start();
  const auto put_after_reading = [&](std::size_t bytes, const std::string& key) {
    must(client.put("large", std::string(bytes / 16, 'x')));
    std::vector<kv::Request> requests(16, get("large"));
    requests.push_back(put(key, ""));
    const auto answers = must(client.batch(requests));
    EXPECT_TRUE(answers.at(15));
    return answers.at(16);
  };
  EXPECT_TRUE(put_after_reading(16_MiB - 16_KiB, "below"));
  EXPECT_TRUE(fails_with(put_after_reading(16_MiB, "past"), "have come to 16 MiB"));
  EXPECT_FALSE(must(client.get("past")));
  std::vector<kv::Request> after_a_write(18, get("large"));
  after_a_write.front() = put("first", "");
  EXPECT_TRUE(must(client.batch(after_a_write)).back());
}

// Limit: A Cap'n Proto message; a batch
TEST_F(SizeLimits, ACapnpMessage) {
  start();
  EXPECT_EQ(read_in_capnp_message(16_MiB), "");
  EXPECT_EQ(read_in_capnp_message(16_MiB + 8), "closed");
  server.stop();
  start({"--max-request-bytes=" + std::to_string(16_MiB)});
  EXPECT_EQ(read_in_capnp_message(17_MiB), "");
  EXPECT_EQ(read_in_capnp_message(17_MiB + 8), "closed");
}

// Limit: A Cap'n Proto message; a batch
TEST_F(SizeLimits, TheRequestsOfABatch) {
  Client client = start();
  CapnpSocket socket(server.port());
  const auto too_many = socket.frame<api::Store::BatchParams>(CapnpSocket::kBatch, [](auto out) {
    rpc::native::write_all(std::vector(10'001, put("k", "")), out.initRequests(10'001));
  });
  EXPECT_CONTAINS(socket.failure_of<api::Reply>(socket.send(too_many)), "at most 10,000 requests");
  EXPECT_FALSE(must(client.get("k")));
  const auto answers = must(client.batch({10'000, put("k", "")}));
  EXPECT_EQ(std::ranges::count_if(answers, [](const auto& answer) { return bool{answer}; }),
            10'000);
}

}  // namespace
}  // namespace skerry::test
