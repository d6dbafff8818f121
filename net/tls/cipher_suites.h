#pragma once

#include <string>
#include <vector>

#include "crdt/base/result.h"

namespace skerry::net {

// What a list of cipher suites comes to. As in Go, it restricts TLS 1.2 and never TLS 1.3.
struct CipherSuites {
  // Takes the names that etcd takes, which are IANA's for the suites that Go has.
  static Result<CipherSuites> parse(const std::vector<std::string>& names);

  std::string tls12;                     // As OpenSSL lists them. Empty if there are none.
  std::vector<std::string> tls13;        // These restrict nothing.
  std::vector<std::string> unavailable;  // Go has these, and this OpenSSL has not.
};

}  // namespace skerry::net
