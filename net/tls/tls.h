#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "net/io/loop.h"

namespace skerry::net {

struct TlsFiles {
  std::string certificate{};  // With its chain.
  std::string key{};
  // Whom to trust. A server that is given this demands a certificate of its clients. A client that
  // is not trusts what the system does.
  std::string authority{};
  std::vector<std::string> allowed_names{};  // If not empty, the other end's common name is one.
  bool only_tls13 = false;
  bool only_tls12 = false;
  std::string tls12_ciphers{};  // From CipherSuites. Empty for OpenSSL's own choice.
  bool asks_for_http2 = false;  // For a client. etcd serves gRPC only to one that does.
};

// TLS over any connection. The files are read again when they change, so a renewed certificate
// serves from the next connection on.
class Tls {
 public:
  enum class Role : std::uint8_t { kServer, kClient };

  // `warn` is told of a renewal that cannot be used.
  static Result<std::unique_ptr<Tls>> open(Role role, TlsFiles files,
                                           std::function<void(const std::string&)> warn = {});
  virtual ~Tls() = default;

  // A client checks that the certificate is for `host`, unless that is empty.
  virtual std::unique_ptr<Connection> secure(std::unique_ptr<Connection> plain,
                                             const std::string& host = {}) = 0;
};

// Both ends of the links between peers.
struct PeerTls {
  // Goes through TLS if the address says so.
  std::unique_ptr<Connection> dial(Loop& loop, const Address& address) const {
    return address.tls && dialing ? dialing->secure(loop.dial(address), address.host)
                                  : loop.dial(address);
  }

  std::shared_ptr<Tls> accepting{};
  std::shared_ptr<Tls> dialing{};
  // A peer that dials must have a certificate for the host of one of its peer URLs.
  bool checks_callers = true;
};

}  // namespace skerry::net
