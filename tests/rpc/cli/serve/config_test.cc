#include <gtest/gtest.h>

#include <string>

#include "tests/support/cluster.h"
#include "tests/support/results.h"
#include "tests/support/socket.h"

namespace skerry::test {
namespace {

using namespace std::string_literals;

TEST(Config, AFileReadsTheSameHoweverWindowsSavedIt) {
  const Scratch scratch;
  const std::string plain =
      "name: tórshavn\r\npersister: memory\r\nheartbeat-interval: 100\r\nlog-outputs: "
      "[stderr]\r\nwal-dir:\r\n"
      "listen-peer-urls: http://127.0.0.1:0\r\nlisten-client-urls: http://127.0.0.1:0,unix://" +
      scratch.path("socket") +
      "\r\npeer-transport-security:\r\n  auto-tls: false\r\n  client-cert-auth: false\r\n  "
      "cert-file:\r\n";
  for (const std::string& saved :
       {plain, "\xef\xbb\xbf" + plain, output_of({"iconv", "-fUTF-8", "-tUTF-16"}, plain),
        output_of({"iconv", "-fUTF-8", "-tUTF-16BE"}, plain)}) {
    const Process node({kSkerry, "serve", "--config-file", scratch.write("etcd.yml", saved)});
    ASSERT_TRUE(node.says("serving clients on unix://")) << node.err();
    EXPECT_CONTAINS(node.err(), "is tórshavn, with 0 keys in memory only");
    EXPECT_CONTAINS(node.err(), "no effect here: --heartbeat-interval --log-outputs\n");
  }
}

TEST(Config, TheCommandLineOutranksTheFileWhichOutranksTheEnvironment) {
  const Scratch scratch;
  Server node("flag");
  node.start({"-config-file", scratch.write("etcd.yml", "name: file\nmax-txn-ops: 2\n")},
             {"env", "ETCD_MAX_TXN_OPS=1", "ETCD_MAX_REQUEST_BYTES=10", "ETCD_UNHEARD_OF=1"});
  EXPECT_EQ(must(node.client().status()).name, "flag");
  EXPECT_TRUE(node.client().call(txn({get("a"), get("b")})));
  EXPECT_FALSE(node.client().put("k", "more than ten bytes"));
  EXPECT_CONTAINS(node.process().err(), "stand for no flag: ETCD_UNHEARD_OF");
}

TEST(Config, WhatIsUnknownOrNotHonouredStopsTheStart) {
  const Scratch scratch;
  const Server node;
  const auto with_file = [&](const std::string& text) {
    return node.command({"--config-file", scratch.write("etcd.yml", text)});
  };
  const auto expect_stop = [](const Arguments& command, const std::string& words) {
    const Finished finished = run(command);
    EXPECT_EQ(finished.code, 2);
    EXPECT_CONTAINS(finished.err, words);
  };
  expect_stop(node.command({"--auto-tls"}), "--auto-tls: Skerry does not honour this");
  expect_stop(Arguments{"env", "ETCD_CLIENT_CRL_FILE=x"} + node.command(), "ETCD_CLIENT_CRL_FILE");
  expect_stop(with_file("peer-transport-security:\n  auto-tls: true\n"), "--peer-auto-tls");
  expect_stop(with_file("client-transport-security:\n  client-cert-auth: true\n"),
              "needs --trusted-ca-file");
  expect_stop(with_file("nmae: x\n"), "there is no flag \"nmae\"");
  expect_stop(with_file("a: 1\nb: [\n"), "etcd.yml, line 3");
  expect_stop(with_file("max-txn-ops: many\n"), "not a whole number");
}

TEST(Config, ServesOnIpv6) {
  Server node;
  const std::string url = "http://[::1]:" + std::to_string(node.port());
  const Process process(node.command({"--listen-client-urls", url}));
  ASSERT_TRUE(process.says("serving clients on " + url));
  EXPECT_EQ(output_of({kSkerry, "put", "k", "v", "--endpoint", url}), "OK\n");
}

TEST(Config, LocalhostIsServedOnIpv4AndDialedOnBoth) {
  for (const auto& [served, dialed] :
       {std::pair{"localhost", "127.0.0.1"}, {"127.0.0.1", "localhost"}, {"[::1]", "localhost"}}) {
    Server node;
    const std::string port = ":" + std::to_string(node.port());
    const Process process(node.command({"--listen-client-urls", served + port}));
    ASSERT_TRUE(process.says("serving clients on"));
    EXPECT_EQ(output_of({kSkerry, "put", "k", "v", "--endpoint", dialed + port}), "OK\n");
  }
}

}  // namespace
}  // namespace skerry::test
