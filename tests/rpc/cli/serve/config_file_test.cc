#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"

namespace skerry::test {
namespace {

using ConfigFile = ServeFixture;

TEST_F(ConfigFile, NoPartOfItIsDropped) {
  EXPECT_CONTAINS(refusal_of(config("model: mergeable\n---\nclock: lamport\n")),
                  "line 3: a second YAML document");
  EXPECT_CONTAINS(refusal_of(config("initial-cluster-token: \"a\nclock: lamport\n")),
                  "a quote is never closed");
  EXPECT_CONTAINS(refusal_of(config("clock: hybrid\nclock: lamport\n")),
                  "line 2: \"clock\" is given twice");
  for (const char* text :
       {"---\n---\nauto-tls: on\n...\n---\n", "# Saved by a Mac\rauto-tls: on\r"}) {
    EXPECT_CONTAINS(refusal_of(config(text)), "does not honour");
  }
  EXPECT_CONTAINS(refusal_of(config(",")), "lines of `flag: value`");
  EXPECT_CONTAINS(log_with(config("")), "has no settings");
  EXPECT_CONTAINS(log_with(config("model:\n")), "--model has no value");
}

TEST_F(ConfigFile, AnInvisibleFaultIsNamed) {
  EXPECT_CONTAINS(refusal_of(config("socket-options:\n\treuse-port: true\n")), "with a tab");
  EXPECT_CONTAINS(refusal_of(config("clock:\u00a0hybrid\nmodel: dismerge\n")), "no-break space");
}

TEST_F(ConfigFile, AValueOfTheWrongShapeIsRefused) {
  EXPECT_CONTAINS(refusal_of(config("peers-transport-security:\n  cert-file: x\n")),
                  "\"peers-transport-security\" takes no block");
  EXPECT_CONTAINS(refusal_of(config("value-type:\n  - a/: json\n")), "takes no block");
  EXPECT_CONTAINS(refusal_of(config("socket-options: true\n")), "must be a block");
  EXPECT_CONTAINS(refusal_of(config("socket-options:\n  reuse-prot: true\n")),
                  "line 2: there is no flag \"socket-reuse-prot\"");
  EXPECT_CONTAINS(refusal_of(config("initial-cluster-token: [a, b]\n")), "takes one value");
  EXPECT_CONTAINS(refusal_of({}, {"ETCD_INITIAL_CLUSTER_TOKEN=a\r"}), "has a line end in it");
}

TEST_F(ConfigFile, TwoNamesOfOneFlagMustAgree) {
  const std::string first = "experimental-watch-progress-notify-interval: 5000000000\n";
  EXPECT_CONTAINS(refusal_of(config(first + "watch-progress-notify-interval: 6s\n")),
                  "has another value in");
  EXPECT_EQ(log_with(config(first + "watch-progress-notify-interval: 5s\n")).find("warning"),
            std::string::npos);
}

TEST_F(ConfigFile, WhatHasNoEffectIsWarnedOfAtAnyLogLevel) {
  const Process process(
      Arguments{"env", "ETCD_MAX_TXN_OPS=1", "ETCD_CLIENT_CERT_AUHT=1", "SKERRY_MODEL=mergeable"} +
      node.command(config("name: file\nmax-txn-ops: 2\nnmae:\nclient-cert-auth:\nlog-level: error\n"
                          "config-file: other.yml\nkey-file: k\n") +
                   Arguments{"--sync-peers=a", "--sync-peers=b"}));
  ASSERT_TRUE(eventually([&] { return is_listening(node.port()); }));
  for (const char* words :
       {"line 1: --name is overruled by the command line",
        "ETCD_MAX_TXN_OPS: --max-txn-ops is overruled by", "line 3: there is no flag \"nmae\"",
        "line 4: --client-cert-auth has no value", "line 6: a config file cannot name another",
        "ETCD_CLIENT_CERT_AUHT", "SKERRY_MODEL", "--key-file has no effect",
        "--sync-peers is given more than once"}) {
    EXPECT_CONTAINS(process.err(), words);
  }
}

}  // namespace
}  // namespace skerry::test
