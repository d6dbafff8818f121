#include "rpc/cli/serve/tls_options.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "net/tls/cipher_suites.h"

namespace skerry::cli {
namespace {

Error bad_tls(std::string message) { return {Fault::kInvalid, std::move(message)}; }

// The versions and ciphers, which are the same for clients and peers. It names no files.
Result<net::TlsFiles> protocol_in(const ServeFlags& flags) {
  net::TlsFiles protocol{.only_tls13 = flags.tls_min_version == "TLS1.3",
                         .only_tls12 = flags.tls_max_version == "TLS1.2"};
  if (protocol.only_tls13 && protocol.only_tls12) {
    return bad_tls("--tls-min-version is above --tls-max-version");
  }
  if (flags.cipher_suites.empty()) {
    return protocol;
  }
  const Result<net::CipherSuites> suites = net::CipherSuites::parse(flags.cipher_suites);
  if (!suites) {
    return bad_tls("--cipher-suites: " + suites.error().message);
  }
  if (protocol.only_tls13) {
    return bad_tls("--cipher-suites is for TLS 1.2, which --tls-min-version TLS1.3 rules out");
  }
  if (!suites->unavailable.empty()) {
    spdlog::warn("--cipher-suites: this OpenSSL lacks {}", fmt::join(suites->unavailable, ", "));
  }
  if (suites->tls12.empty() && (suites->tls13.empty() || protocol.only_tls12)) {
    return bad_tls("--cipher-suites leaves no suite that TLS 1.2 can use");
  }
  if (!suites->tls13.empty()) {
    spdlog::warn("--cipher-suites: as in etcd, TLS 1.3 keeps all its suites, whichever are named");
  }
  protocol.only_tls13 = suites->tls12.empty();
  protocol.tls12_ciphers = suites->tls12;
  return protocol;
}

Result<std::shared_ptr<net::Tls>> open_tls(net::Tls::Role role, net::TlsFiles files,
                                           const net::TlsFiles& protocol) {
  files.only_tls13 = protocol.only_tls13;
  files.only_tls12 = protocol.only_tls12;
  files.tls12_ciphers = protocol.tls12_ciphers;
  auto tls = net::Tls::open(role, std::move(files),
                            [](const std::string& warning) { spdlog::warn("{}", warning); });
  if (!tls) {
    return tls.error();
  }
  return std::shared_ptr<net::Tls>(std::move(*tls));
}

// Null if no address asks for it. `dashes` starts the names of the flags.
Result<std::shared_ptr<net::Tls>> server_tls(const TlsFlags& given,
                                             const std::vector<net::Address>& addresses,
                                             const std::string& dashes,
                                             const net::TlsFiles& protocol) {
  const net::TlsFiles& files = given.files;
  const bool checks_clients = given.client_cert_auth || !files.allowed_names.empty();
  if (checks_clients && files.authority.empty()) {
    return bad_tls("checking certificates needs " + dashes + "trusted-ca-file");
  }
  if (std::ranges::none_of(addresses, &net::Address::tls)) {
    if (checks_clients || !files.certificate.empty() || !files.authority.empty()) {
      return bad_tls(dashes +
                     "cert-file and the like would have no effect, since no URL to listen on for "
                     "them is https://");
    }
    if (!files.key.empty()) {
      spdlog::warn("{0}key-file has no effect without {0}cert-file", dashes);
    }
    return nullptr;
  }
  if (files.certificate.empty() || files.key.empty()) {
    return bad_tls("listening on an https:// URL needs " + dashes + "cert-file and " + dashes +
                   "key-file");
  }
  return open_tls(net::Tls::Role::kServer, files, protocol);
}

}  // namespace

Status set_tls(const ServeFlags& flags, rpc::ServerOptions& options) {
  const Result<net::TlsFiles> protocol = protocol_in(flags);
  if (!protocol) {
    return protocol.error();
  }
  std::vector<net::Address> for_clients = options.client_listen;
  for_clients.insert(for_clients.end(), options.metrics_listen.begin(),
                     options.metrics_listen.end());
  net::TlsFiles dialing = flags.peer_tls.files;
  if (!flags.peer_client_cert_file.empty()) {
    dialing.certificate = flags.peer_client_cert_file;
    dialing.key = flags.peer_client_key_file;
  } else if (!flags.peer_client_key_file.empty()) {
    spdlog::warn("--peer-client-key-file has no effect without --peer-client-cert-file");
  }
  const std::array made{server_tls(flags.client_tls, for_clients, "--", *protocol),
                        server_tls(flags.peer_tls, options.node.peer_listen, "--peer-", *protocol),
                        open_tls(net::Tls::Role::kClient, dialing, *protocol)};
  for (const auto& tls : made) {
    if (!tls) {
      return tls.error();
    }
  }
  if (!flags.cipher_suites.empty() && !*made[0] && !*made[1]) {
    spdlog::warn("--cipher-suites is given, but no URL to listen on is https://");
  }
  options.client_tls = *made[0];
  options.node.replication.tls = {*made[1], *made[2], !flags.peer_skip_client_san_verification};
  options.etcd.certificates_name_users = flags.client_tls.client_cert_auth;
  return {};
}

}  // namespace skerry::cli
