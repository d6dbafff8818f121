#include "tests/support/socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <stdexcept>

namespace skerry::test {
namespace {

// A socket on which `attach`, which is bind or connect, has succeeded; or -1.
template <typename Address>
int attached(int (*attach)(int, const sockaddr*, socklen_t), const Address& address) {
  const auto* generic = reinterpret_cast<const sockaddr*>(&address);
  const int descriptor = ::socket(generic->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (attach(descriptor, generic, sizeof address) == 0) {
    return descriptor;
  }
  ::close(descriptor);
  return -1;
}

sockaddr_in loopback(std::uint16_t port) {
  return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
}

}  // namespace

std::uint16_t reserve_port() {
  for (std::uint16_t port = 21'000; port < 32'000; ++port) {
    // An abstract Unix socket is a lock that vanishes with its process.
    sockaddr_un lock{AF_UNIX, {}};
    const std::string name = "skerry-test-port-" + std::to_string(port);
    name.copy(&lock.sun_path[1], name.size());
    if (attached(::bind, lock) >= 0) {
      if (const int probe = attached(::bind, loopback(port)); probe >= 0) {
        ::close(probe);
        return port;
      }
    }
  }
  throw std::runtime_error("no port is free");
}

bool is_listening(std::uint16_t port) {
  const int descriptor = attached(::connect, loopback(port));
  return descriptor >= 0 && ::close(descriptor) == 0;
}

Socket::Socket(std::uint16_t port) : descriptor_(attached(::connect, loopback(port))) {
  if (descriptor_ < 0) {
    throw std::runtime_error("cannot connect to " + url_of(port));
  }
  const int yes = 1;
  const timeval patience{60, 0};
  ::setsockopt(descriptor_, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  ::setsockopt(descriptor_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  ::setsockopt(descriptor_, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
}

Socket::~Socket() { ::close(descriptor_); }

bool Socket::send(std::string_view bytes) const {
  return ::send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

void Socket::stop_sending() const { ::shutdown(descriptor_, SHUT_WR); }

std::string Socket::receive() const {
  std::array<char, 65536> buffer;
  const ssize_t size = ::recv(descriptor_, buffer.data(), buffer.size(), 0);
  if (size < 0 && errno == EAGAIN) {
    throw std::runtime_error("the server has gone silent");
  }
  return {buffer.data(), size < 0 ? 0 : static_cast<std::size_t>(size)};
}

std::string Socket::receive_until_closed() const {
  std::string all;
  for (std::string more = receive(); !more.empty(); more = receive()) {
    all += more;
  }
  return all;
}

}  // namespace skerry::test
