#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <vector>

#include "tests/support/cluster.h"
#include "tests/support/results.h"
#include "tests/support/socket.h"

namespace skerry::test {
namespace {

class Tls : public testing::Test {
 protected:
  Tls() { issue({"node", "root", "a", "b", "elsewhere=10.9.9.9"}); }

  void issue(const Arguments& names, const std::string& folder = "good") {
    output_of(Arguments{SKERRY_SOURCE_DIR "/tests/support/certificates.sh", scratch.path(folder)} +
              names);
  }
  // Replaces the authority in `folder` by one that the authority in "top" has signed.
  void make_intermediate(const std::string& folder) {
    issue({}, "top");
    issue({}, folder);
    output_of({"openssl", "req", "-x509", "-subj", "/CN=" + folder, "-key",
               scratch.path(folder + "/ca.key"), "-CA", scratch.path("top/ca.pem"), "-CAkey",
               scratch.path("top/ca.key"), "-out", scratch.path(folder + "/ca.pem")});
    issue({"node", "a", "b"}, folder);
  }
  std::string file(const std::string& name) const { return scratch.path("good/" + name); }
  static std::string https(std::uint16_t port) {
    return "https://127.0.0.1:" + std::to_string(port);
  }

  void serve_clients() {
    server.start({"--listen-client-urls", https(server.port()), "--cert-file", file("node.pem"),
                  "--key-file", file("node.key"), "--trusted-ca-file", file("ca.pem"),
                  "--client-cert-auth", "--bcrypt-cost=4"});
  }
  Arguments as(const std::string& name) const {
    return {"--cacert",          file("ca.pem"), "--cert",
            file(name + ".pem"), "--key",        file(name + ".key")};
  }
  Arguments skerry(const Arguments& arguments) const {
    return Arguments{kSkerry} + arguments + Arguments{"--endpoint", https(server.port())};
  }

  // Only `other` dials.
  void link(const std::string& others_certificate, const Arguments& flags = {},
            const std::string& own_certificate = "a") {
    const auto start = [&](Server& node, const std::string& certificate, const Arguments& more) {
      node.start(
          Arguments{"--listen-peer-urls", https(node.peer_port()), "--sync-peers=default",
                    "--initial-cluster",
                    "default=" + https(server.peer_port()) + ",other=" + https(other.peer_port()),
                    "--peer-cert-file", file(certificate + ".pem"), "--peer-key-file",
                    file(certificate + ".key"), "--peer-trusted-ca-file", file("ca.pem"),
                    "--peer-client-cert-auth"} +
          more);
    };
    start(server, own_certificate, flags);
    start(other, others_certificate, {});
  }

  Scratch scratch;
  Server server;
  Server other{"other"};
};

TEST_F(Tls, AllThreeProtocolsWorkAndTheCommonNameIsTheUser) {
  serve_clients();
  const Arguments etcdctl{kEtcdctl, "--endpoints", https(server.port())};
  const std::string large(1'400'000, 'x');
  output_of(skerry({"put", "k"}) + as("root"), large);
  EXPECT_TRUE(output_of(etcdctl + as("root") + Arguments{"get", "k", "--print-value-only"}) ==
              large + "\n");
  for (const Arguments& step : std::vector<Arguments>{{"user", "add", "root:secret"},
                                                      {"user", "grant-role", "root", "root"},
                                                      {"auth", "enable"}}) {
    output_of(etcdctl + as("root") + step);
  }
  EXPECT_TRUE(output_of(skerry({"get", "k", "--print-value-only"}) + as("root")) == large);
  EXPECT_CONTAINS(run(skerry({"get", "k"}) + as("a")).err, "lacks the right");
  EXPECT_EQ(output_of(skerry({"del", "k", "--user", "root:secret"}) + as("a")), "1\n");
  EXPECT_EQ(output_of(etcdctl + as("a") + Arguments{"--user", "root:secret", "put", "k", "v"}),
            "OK\n");
  for (const char* version : {"--http1.1", "--http2"}) {
    const Arguments curl{
        "curl", "-s", version, "-d", R"({"key":"aw=="})", https(server.port()) + "/v3/kv/range"};
    EXPECT_CONTAINS(output_of(curl + as("root")), R"("value":"dg==")");
    EXPECT_CONTAINS(output_of(curl + as("a")), "permission denied");
  }
}

TEST_F(Tls, EachWrongCertificateGetsAMessageThatSaysWhatToDo) {
  serve_clients();
  issue({"root"}, "foreign");
  EXPECT_CONTAINS(run(skerry({"status"})).err, "--cacert");
  EXPECT_CONTAINS(run(skerry({"status", "--cacert", file("ca.pem")})).err, "--cert and --key");
  EXPECT_CONTAINS(run(skerry({"status"}) + as("../foreign/root")).err, "--cert and --key");
  EXPECT_CONTAINS(run(server.skerry({"status"})).err, "https://");
  EXPECT_CONTAINS(run(other.command({"--listen-client-urls", https(other.port()), "--cert-file",
                                     file("a.pem"), "--key-file", file("b.key")}))
                      .err,
                  "key values mismatch");
  EXPECT_CONTAINS(run(other.command({"--cert-file", file("a.pem")})).err, "would have no effect");
}

TEST_F(Tls, AnIntermediateAuthorityAdmitsWhatItHasSignedAndNoMore) {
  make_intermediate("good");
  make_intermediate("sibling");
  issue({"a"}, "top");
  serve_clients();
  EXPECT_EQ(output_of(skerry({"put", "k", "v"}) + as("a")), "OK\n");
  output_of(Arguments{kEtcdctl, "--endpoints", https(server.port()), "get", "k"} + as("a"));
  // They send their chains, up to the root that all share.
  scratch.write("sibling/a.pem", read_file(scratch.path("sibling/a.pem")) +
                                     read_file(scratch.path("sibling/ca.pem")) +
                                     read_file(scratch.path("top/ca.pem")));
  for (const char* stranger : {"../sibling/a", "../top/a"}) {
    EXPECT_CONTAINS(run(skerry({"status"}) + as(stranger)).err, "--cert and --key");
  }
  EXPECT_CONTAINS(run(skerry({"status", "--cacert", scratch.path("sibling/ca.pem")})).err,
                  "certificate is refused");
}

TEST_F(Tls, PeersTrustAnIntermediateAuthority) {
  make_intermediate("good");
  link("b");
  must(server.client().call(put("k", "v"), 2));
}

TEST_F(Tls, ARequestForACertificateNamesTheAuthoritiesUnlessTheyAreTooMany) {
  serve_clients();
  const auto handshake = [&](const std::string& version) {
    return output_of({"openssl", "s_client", version, "-connect",
                      "127.0.0.1:" + std::to_string(server.port()), "-cert", file("a.pem"), "-key",
                      file("a.key")});
  };
  for (const char* version : {"-tls1_2", "-tls1_3"}) {
    EXPECT_CONTAINS(handshake(version), "Acceptable client certificate CA names\nCN = authority");
  }
  const std::string one = read_file(file("ca.pem"));
  std::string bundle;
  for (int i = 0; i < 700; ++i) {
    bundle += one;
  }
  scratch.write("good/ca.pem", bundle);
  EXPECT_CONTAINS(handshake("-tls1_3"), "No client certificate CA names sent");
}

TEST_F(Tls, ARenewedCertificateServesWithoutARestartAndABrokenOneDoesNotTakeOver) {
  serve_clients();
  issue({"node=10.9.9.9"});
  EXPECT_CONTAINS(run(skerry({"status"}) + as("root")).err, "IP address mismatch");
  issue({"node"});
  EXPECT_EQ(run(skerry({"status"}) + as("root")).code, 0);
  scratch.write("good/node.pem", "half written");
  EXPECT_EQ(run(skerry({"status"}) + as("root")).code, 0);
  EXPECT_TRUE(server.process().says("the earlier certificate stays in use"));
}

TEST_F(Tls, WatchersThatSendNoBodyAndAreKilledHarmNobody) {
  serve_clients();
  for (int i = 0; i < 10; ++i) {
    EXPECT_EQ(run(Arguments{"curl", "-s", "-m0.1", "--http1.1", "-XPOST",
                            https(server.port()) + "/v3/watch"} +
                  as("root"))
                  .code,
              28);
  }
  EXPECT_EQ(run(skerry({"status"}) + as("root")).code, 0);
}

TEST_F(Tls, PeersReplicateOverIt) {
  link("b", {"--peer-cert-allowed-cn=a,b"});
  for (int i = 0; i < 5; ++i) {
    must(server.client().call(put(std::to_string(i), std::string(1'000'000, 'x')), 2));
  }
  EXPECT_EQ(contents_of(other).size(), 5);
}

TEST_F(Tls, APeerWhoseCommonNameIsNotAllowedIsRefused) {
  link("b", {"--peer-cert-allowed-cn=a"});
  EXPECT_TRUE(server.process().says("common name is not among those allowed"));
}

TEST_F(Tls, ADialingPeerWithACertificateForAnotherHostIsRefused) {
  link("elsewhere");
  EXPECT_TRUE(other.process().says("is not for the host of any of its peer URLs"));
}

TEST_F(Tls, ADialedPeerWithACertificateForAnotherHostIsRefused) {
  link("b", {}, "elsewhere");
  EXPECT_TRUE(other.process().says("IP address mismatch"));
}

}  // namespace
}  // namespace skerry::test
