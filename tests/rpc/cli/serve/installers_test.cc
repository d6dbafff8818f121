// Whole configurations, in the forms that the installers of Kubernetes give to etcd.

#include <spdlog/fmt/fmt.h>

#include <boost/algorithm/string/split.hpp>
#include <string>

#include "tests/rpc/cli/serve/serve_fixture.h"
#include "tests/support/http.h"

namespace skerry::test {
namespace {

class Installers : public ServeFixture {
 protected:
  Installers() { issue({"node"}); }

  std::string filled(const std::string& text) const {
    return fmt::format(fmt::runtime(text), fmt::arg("client", https(node.port())),
                       fmt::arg("peer", https(node.peer_port())), fmt::arg("pages", url_of(pages)),
                       fmt::arg("http", https(reserve_port())), fmt::arg("data", node.data_dir()),
                       fmt::arg("cert", pki("node.pem")), fmt::arg("key", pki("node.key")),
                       fmt::arg("ca", pki("ca.pem")));
  }

  Arguments words_of(const std::string& text) const {
    Arguments words;
    boost::split(words, filled(text), [](char c) { return c == ' ' || c == '\n'; });
    std::erase(words, "");
    return words;
  }

  void expect_to_serve(const Arguments& command) const {
    const Process process(command);
    ASSERT_TRUE(process.says("serving clients on")) << process.err();
    EXPECT_CONTAINS(process.err(), " is north, ");
    EXPECT_EQ(process.err().find("warning"), std::string::npos) << process.err();
    const Arguments target{"put", "k", "v", "--cacert", pki("ca.pem")};
    EXPECT_EQ(output_of(Arguments{kEtcdctl} + target +
                        words_of("--endpoints={client} --cert={cert} --key={key}")),
              "OK\n");
    EXPECT_NE(run(Arguments{kSkerry} + target + words_of("--endpoint={client}")).code, 0);
    EXPECT_EQ(http(pages, "/health").status, 200);
  }

  std::uint16_t pages = reserve_port();
};

TEST_F(Installers, K3s) {
  expect_to_serve(Arguments{kSkerry, "serve"} + config(filled(R"(advertise-client-urls: {client}
client-transport-security:
  cert-file: {cert}
  client-cert-auth: true
  key-file: {key}
  trusted-ca-file: {ca}
data-dir: {data}
election-timeout: 5000
experimental-initial-corrupt-check: true
experimental-watch-progress-notify-interval: 5000000000
heartbeat-interval: 500
initial-advertise-peer-urls: {peer}
initial-cluster: north={peer}
initial-cluster-state: new
listen-client-http-urls: {http}
listen-client-urls: {client}
listen-metrics-urls: {pages}
listen-peer-urls: {peer}
log-outputs:
- stderr
logger: zap
name: north
peer-transport-security:
  cert-file: {cert}
  client-cert-auth: true
  key-file: {key}
  trusted-ca-file: {ca}
snapshot-count: 10000
socket-options:
  reuse-address: true
  reuse-port: true
)")));
}

TEST_F(Installers, Kubeadm) {
  expect_to_serve(Arguments{kSkerry, "serve"} + words_of(R"(
--advertise-client-urls={client} --cert-file={cert} --client-cert-auth=true --data-dir={data}
--experimental-initial-corrupt-check=true --experimental-watch-progress-notify-interval=5s
--feature-gates=InitialCorruptCheck=true --initial-advertise-peer-urls={peer}
--initial-cluster=north={peer} --key-file={key} --listen-client-urls={client}
--listen-metrics-urls={pages} --listen-peer-urls={peer} --name=north --peer-cert-file={cert}
--peer-client-cert-auth=true --peer-key-file={key} --peer-trusted-ca-file={ca}
--snapshot-count=10000 --trusted-ca-file={ca} --watch-progress-notify-interval=5s)"));
}

TEST_F(Installers, Kubespray) {
  expect_to_serve(words_of(R"(env
ETCD_NAME=north ETCD_DATA_DIR={data} ETCD_PROXY=off ETCD_METRICS=basic ETCD_ENABLE_V2=true
ETCD_LISTEN_CLIENT_URLS={client} ETCD_ADVERTISE_CLIENT_URLS={client}
ETCD_LISTEN_PEER_URLS={peer} ETCD_INITIAL_ADVERTISE_PEER_URLS={peer}
ETCD_LISTEN_METRICS_URLS={pages} ETCD_INITIAL_CLUSTER=north={peer} ETCD_INITIAL_CLUSTER_STATE=new
ETCD_INITIAL_CLUSTER_TOKEN=k8s_etcd ETCD_ELECTION_TIMEOUT=5000 ETCD_HEARTBEAT_INTERVAL=250
ETCD_AUTO_COMPACTION_RETENTION=8 ETCD_SNAPSHOT_COUNT=100000 ETCD_QUOTA_BACKEND_BYTES=2147483648
ETCD_MAX_REQUEST_BYTES=1572864 ETCD_LOG_LEVEL=info ETCD_MAX_SNAPSHOTS=5 ETCD_MAX_WALS=5
ETCD_TRUSTED_CA_FILE={ca} ETCD_CERT_FILE={cert} ETCD_KEY_FILE={key} ETCD_CLIENT_CERT_AUTH=true
ETCD_PEER_TRUSTED_CA_FILE={ca} ETCD_PEER_CERT_FILE={cert} ETCD_PEER_KEY_FILE={key}
ETCD_PEER_CLIENT_CERT_AUTH=True ETCD_EXPERIMENTAL_INITIAL_CORRUPT_CHECK=True
ETCD_CIPHER_SUITES=TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305
ETCDCTL_ENDPOINTS={client} ETCDCTL_CACERT={ca})") +
                  Arguments{kSkerry, "serve"});
}

TEST_F(Installers, AFileInTheMannerOfEtcdsSample) {
  expect_to_serve(Arguments{kSkerry, "serve"} + config(filled(R"(# Many settings are left empty.
name: 'north'
data-dir: {data}
wal-dir:
quota-backend-bytes: 0
listen-peer-urls: {peer}
listen-client-urls: {client}
listen-metrics-urls: {pages}
cors:
discovery:
discovery-fallback: 'proxy'
initial-cluster:
strict-reconfig-check: false
proxy: 'off'
proxy-read-timeout: 0
client-transport-security:
  cert-file: {cert}
  key-file: {key}
  client-cert-auth: yes
  trusted-ca-file: {ca}
  auto-tls: no
peer-transport-security:
  cert-file: {cert}
  key-file: {key}
  peer-client-cert-auth: false
  trusted-ca-file:
  allowed-cn:
  allowed-hostname: []
log-outputs: [stderr]
force-new-cluster: false
auto-compaction-retention: "1"
cipher-suites: [
  TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
  TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384
]
tls-min-version: 'TLS1.2'
tls-max-version: 'TLS1.3'
)")));
}

}  // namespace
}  // namespace skerry::test
