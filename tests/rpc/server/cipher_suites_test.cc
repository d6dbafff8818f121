#include <cstdint>
#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"

namespace skerry::test {
namespace {

class CipherSuites : public ServeFixture {
 protected:
  static constexpr const char* kAes = "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256";
  static constexpr const char* kChaCha = "TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305";

  CipherSuites() { issue({"node"}); }

  Arguments with_tls(const Server& server) const {
    return {"--listen-client-urls", https(server.port()),
            "--cert-file",          pki("node.pem"),
            "--key-file",           pki("node.key"),
            "--listen-peer-urls",   https(server.peer_port()),
            "--peer-cert-file",     pki("node.pem"),
            "--peer-key-file",      pki("node.key")};
  }

  static bool shakes_hands(std::uint16_t port, const Arguments& offer) {
    return run(Arguments{"openssl", "s_client", "-connect", "127.0.0.1:" + std::to_string(port)} +
               offer)
               .code == 0;
  }
};

TEST_F(CipherSuites, RestrictTls12ForClientsAndPeersAndLeaveTls13Alone) {
  node.start(with_tls(node) + Arguments{"--cipher-suites", std::string(kAes) + ", " + kChaCha +
                                                               ",TLS_RSA_WITH_RC4_128_SHA"});
  EXPECT_CONTAINS(node.process().err(), "lacks TLS_RSA_WITH_RC4_128_SHA");
  for (const std::uint16_t port : {node.port(), node.peer_port()}) {
    EXPECT_TRUE(shakes_hands(port, {"-tls1_2", "-cipher", "ECDHE-ECDSA-AES128-GCM-SHA256"}));
    EXPECT_TRUE(shakes_hands(port, {"-tls1_2", "-cipher", "ECDHE-ECDSA-CHACHA20-POLY1305"}));
    EXPECT_FALSE(shakes_hands(port, {"-tls1_2", "-cipher", "ECDHE-ECDSA-AES256-GCM-SHA384"}));
    EXPECT_TRUE(shakes_hands(port, {"-tls1_3", "-ciphersuites", "TLS_AES_256_GCM_SHA384"}));
  }
}

TEST_F(CipherSuites, ThoseOfTls13AloneLeaveTls12None) {
  node.start(with_tls(node) + Arguments{"--cipher-suites=TLS_AES_128_GCM_SHA256"});
  EXPECT_FALSE(shakes_hands(node.port(), {"-tls1_2"}));
  EXPECT_TRUE(shakes_hands(node.port(), {"-tls1_3", "-ciphersuites", "TLS_AES_256_GCM_SHA384"}));
}

TEST_F(CipherSuites, ADialingPeerOffersOnlyItsOwn) {
  Server dialer("dialer");
  const Arguments cluster{
      "--initial-cluster",
      "default=" + https(node.peer_port()) + ",dialer=" + https(dialer.peer_port()),
      "--sync-peers=default",
      "--peer-trusted-ca-file",
      pki("ca.pem"),
      "--cipher-suites"};
  node.start(with_tls(node) + cluster + Arguments{kAes, "--tls-max-version=TLS1.2"});
  EXPECT_FALSE(shakes_hands(node.port(), {"-tls1_3"}));
  dialer.start(with_tls(dialer) + cluster + Arguments{kChaCha});
  EXPECT_TRUE(dialer.process().says("handshake failure"));
  dialer.stop();
  dialer.start(with_tls(dialer) + cluster + Arguments{kAes});
  EXPECT_EQ(output_of({kSkerry, "put", "k", "v", "--copies=2", "--cacert", pki("ca.pem"),
                       "--endpoint", https(dialer.port())}),
            "OK\n");
}

TEST_F(CipherSuites, WhatEtcdRefusesIsRefused) {
  for (const char* name : {"ECDHE-RSA-AES128-GCM-SHA256", "TLS_RSA_WITH_NULL_SHA", "ALL"}) {
    EXPECT_CONTAINS(refusal_of({"--cipher-suites", name}), "is not a cipher suite that etcd knows");
  }
  EXPECT_CONTAINS(refusal_of({"--cipher-suites", kAes, "--tls-min-version=TLS1.3"}), "rules out");
  EXPECT_CONTAINS(refusal_of({"--cipher-suites=TLS_RSA_WITH_RC4_128_SHA"}), "leaves no suite");
  EXPECT_CONTAINS(refusal_of({"--tls-min-version=TLS1.3", "--tls-max-version=TLS1.2"}), "is above");
}

}  // namespace
}  // namespace skerry::test
