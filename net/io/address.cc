#include "net/io/address.h"

#include <sys/un.h>

#include <charconv>
#include <cstddef>

#include "net/io/printable.h"

namespace skerry::net {
namespace {

bool strip_prefix(std::string_view& text, std::string_view prefix) {
  const bool found = text.starts_with(prefix);
  text.remove_prefix(found ? prefix.size() : 0);
  return found;
}

}  // namespace

Result<Address> Address::parse(std::string_view url) {
  const auto invalid = [url](std::string_view why) {
    return Error{Fault::kInvalid, "the URL \"" + printable(url) + "\" " + std::string(why)};
  };
  std::string_view rest = url;
  const bool tls = rest.starts_with("https://") || rest.starts_with("unixs:");
  if (strip_prefix(rest, "unix:") || strip_prefix(rest, "unixs:")) {
    strip_prefix(rest, "//");
    if (rest.empty() || rest.size() >= sizeof(sockaddr_un::sun_path)) {
      return invalid("needs a socket path of 1 to 107 bytes");
    }
    return Address{.path = std::string(rest), .tls = tls};
  }
  if (!strip_prefix(rest, tls ? "https://" : "http://") &&
      rest.find("://") != std::string_view::npos) {
    return invalid("must start with http://, https://, unix:// or unixs://");
  }
  if (rest.ends_with('/')) {
    rest.remove_suffix(1);
  }

  const std::size_t colon = rest.rfind(':');
  std::string_view host = rest.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  host = bracketed ? host.substr(1, host.size() - 2) : host;
  if (colon == std::string_view::npos || host.empty() ||
      host.find_first_of(bracketed ? "/ []" : "/ []:") != std::string_view::npos) {
    return invalid("must have a host and a port, as in http://127.0.0.1:2379");
  }
  Address address{.host = std::string(host), .tls = tls};
  const std::string_view port = rest.substr(colon + 1);
  const auto [end, error] = std::from_chars(port.begin(), port.end(), address.port);
  if (error != std::errc() || end != port.end()) {
    return invalid("must end in a port from 0 to 65535");
  }
  return address;
}

std::string Address::url() const {
  if (is_unix()) {
    return (tls ? "unixs://" : "unix://") + path;
  }
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return (tls ? "https://" : "http://") + (is_ipv6 ? "[" + host + "]" : host) + ":" +
         std::to_string(port);
}

}  // namespace skerry::net
