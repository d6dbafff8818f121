#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"
#include "tests/support/http.h"

namespace skerry::test {
namespace {

using Spellings = ServeFixture;

TEST_F(Spellings, EveryFalseIsFalseOnEveryKindOfSwitchFromEverySource) {
  const auto has_gateway = [&] { return http(node.port(), "/v3/kv/range", "{}").status != 404; };
  for (const std::string word : {"0", "f", "F", "false", "False", "FALSE", "n", "No", "OFF"}) {
    SCOPED_TRACE(word);
    node.start({"--auto-tls=" + word, "--enable-v2=" + word, "--enable-grpc-gateway=" + word});
    EXPECT_FALSE(has_gateway());
    node.stop();
    node.start({}, {"env", "ETCD_FORCE_NEW_CLUSTER=" + word, "ETCD_ENABLE_GRPC_GATEWAY=" + word});
    EXPECT_FALSE(has_gateway());
    node.stop();
    node.start(config(std::string("enable-grpc-gateway: ")
                          .append(word)
                          .append("\npeer-transport-security:\n  auto-tls: ")
                          .append(word)));
    EXPECT_FALSE(has_gateway());
    node.stop();
  }
  node.start();
  EXPECT_TRUE(has_gateway());
}

TEST_F(Spellings, EveryTrueIsTrue) {
  for (const std::string word : {"1", "t", "T", "true", "True", "TRUE", "y", "Yes", "ON"}) {
    EXPECT_CONTAINS(refusal_of({"--auto-tls=" + word}), "does not honour");
    EXPECT_CONTAINS(refusal_of({}, {"ETCD_CLIENT_CERT_AUTH=" + word}), "needs --trusted-ca-file");
    EXPECT_CONTAINS(refusal_of(config("force-new-cluster: " + word)), "does not honour");
  }
}

TEST_F(Spellings, WhatIsNoBooleanIsRefused) {
  for (const std::string flag : {"--client-cert-auth", "--enable-pprof", "--auto-tls"}) {
    EXPECT_CONTAINS(refusal_of({flag + "=0ff"}), "\"0ff\" is neither true nor false");
    EXPECT_CONTAINS(refusal_of({flag + "="}), "has no value");
  }
}

TEST_F(Spellings, AMissingValueDoesNotSwallowTheNextFlag) {
  EXPECT_CONTAINS(refusal_of({"--wal-dir=", "--client-cert-auth"}), "needs --trusted-ca-file");
  EXPECT_CONTAINS(refusal_of({"--wal-dir", "--client-cert-auth"}), "--wal-dir has no value");
  EXPECT_CONTAINS(log_with({"--listen-metrics-urls=", "--tls-max-version=", "--name", "-north"}),
                  " is -north,");
  EXPECT_CONTAINS(run(node.skerry({"get", "k", "--user=", "--prefix"})).err,
                  "--user= has no value");
}

TEST_F(Spellings, ABareDurationIsRefusedUnlessItCanOnlyBeNanoseconds) {
  for (const std::string flag :
       {"lease-takeover-timeout", "offline-peer-retention", "sync-interval", "peer-timeout",
        "client-idle-timeout", "client-greeting-timeout", "watch-progress-notify-interval"}) {
    EXPECT_CONTAINS(refusal_of(config(flag + ": 600")), "for seconds, write 600s");
    EXPECT_CONTAINS(refusal_of({"--" + flag, "600"}), "for seconds, write 600s");
  }
  EXPECT_CONTAINS(refusal_of(config("offline-peer-retention: 2592000")), "without a unit");
  EXPECT_CONTAINS(refusal_of({}, {"ETCD_PEER_TIMEOUT=3000000000"}), "without a unit");
  EXPECT_CONTAINS(log_with(config("lease-takeover-timeout: 600000000000\n"
                                  "auto-compaction-retention: 3600000000000\n"
                                  "watch-progress-notify-interval: 0\n")),
                  "is read as nanoseconds: write 10m");
}

TEST_F(Spellings, SpacesAndEmptyItemsAreNoPartOfAList) {
  for (const char* list :
       {"a/=json, visits/=counter", ",a/=json,, visits/=counter ,",
        "[a/=json, ~, ' visits/=counter']", ">\n  a/=json,\n  visits/=counter\n"}) {
    SCOPED_TRACE(list);
    const std::string text = list;
    node.start(config("value-type: " + (text.starts_with(',') ? "'" + text + "'" : text)));
    EXPECT_FALSE(node.client().put("visits/home", "not a number"));
    EXPECT_TRUE(node.client().put("visits/home", "1"));
    node.stop();
  }
  Server founder;
  founder.start({"--initial-cluster",
                 "default=" + url_of(founder.peer_port()) + " , b = " + url_of(node.peer_port()),
                 "--sync-peers", "default, b,"});
  EXPECT_EQ(must(founder.client().status()).peers.at(0).name, "b");
}

TEST_F(Spellings, AListWithoutCommasOrWithoutItemsIsRefused) {
  EXPECT_CONTAINS(refusal_of({"--value-type", "a/=json b/=counter"}), "put a comma between");
  EXPECT_CONTAINS(refusal_of({"--value-type", "a/=json;b/=counter"}), "put a comma between");
  EXPECT_CONTAINS(refusal_of({}, {"ETCD_PEER_CERT_ALLOWED_CN=,"}), "has no items");
  EXPECT_CONTAINS(refusal_of({"--listen-client-urls="}), "has no items");
}

TEST_F(Spellings, ANumberIsReadAsMeantOrRefused) {
  for (const std::string number : {"1_0", "1e1", "1.0e+01"}) {
    node.start(config("max-request-bytes: " + number));
    EXPECT_TRUE(node.client().put("k", "12345"));
    EXPECT_FALSE(node.client().put("k", "12345678901"));
    node.stop();
  }
  for (const std::string number : {"8GB", "2Gi", "1.5", "1e30", "18446744073709551617", "1,000"}) {
    EXPECT_CONTAINS(refusal_of(config("quota-backend-bytes: " + number)), "not a whole number");
  }
  EXPECT_CONTAINS(refusal_of({"--max-txn-ops=0100"}), "might be octal");
}

}  // namespace
}  // namespace skerry::test
