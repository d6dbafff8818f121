#include "rpc/cli/serve/systemd.h"

#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstddef>
#include <cstdlib>
#include <system_error>

#include "net/io/printable.h"

namespace skerry::cli {
namespace {

// Returns the error's number, or 0. A name that starts with @ is in the abstract namespace.
int send_datagram(std::string_view name, std::string_view bytes) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (name.size() > sizeof address.sun_path) {
    return ENAMETOOLONG;
  }
  name.copy(address.sun_path, name.size());
  if (name.starts_with('@')) {
    address.sun_path[0] = '\0';
  }
  const int descriptor = ::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (descriptor < 0) {
    return errno;
  }
  const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + name.size());
  const bool sent = ::sendto(descriptor, bytes.data(), bytes.size(), 0,
                             reinterpret_cast<const sockaddr*>(&address), size) >= 0;
  const int error = sent ? 0 : errno;
  ::close(descriptor);
  return error;
}

}  // namespace

void notify_systemd(std::string_view state) {
  const char* const name = std::getenv("NOTIFY_SOCKET");
  if (name == nullptr || *name == '\0') {
    return;
  }
  if (const int error = send_datagram(name, state); error != 0) {
    spdlog::warn("cannot send {} to NOTIFY_SOCKET {}: {}", state, net::printable(name),
                 std::generic_category().message(error));
  }
}

}  // namespace skerry::cli
