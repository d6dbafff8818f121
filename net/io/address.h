#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "crdt/base/result.h"

namespace skerry::net {

// Where to listen or dial.
struct Address {
  // Takes http://HOST:PORT, HOST:PORT and unix://PATH, and for TLS https:// and unixs://. An IPv6
  // host goes in brackets.
  static Result<Address> parse(std::string_view url);

  std::string url() const;
  bool is_unix() const { return !path.empty(); }
  // Never looked up (RFC 6761), since a bare system has no /etc/hosts.
  bool is_localhost() const { return host == "localhost"; }

  bool is_loopback() const {
    return is_unix() || is_localhost() || host == "::1" ||
           (host.starts_with("127.") && host.find_first_not_of("0123456789.") == std::string::npos);
  }

  friend bool operator==(const Address&, const Address&) = default;

  std::string host;
  std::uint16_t port = 0;  // To listen on 0 is to take any free port.
  std::string path;        // Of a Unix socket, in place of the two above.
  bool tls = false;
};

}  // namespace skerry::net
