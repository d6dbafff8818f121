#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace skerry::test {

// A loopback port that no other test holds, for as long as this process lives. It lies below the
// range that the kernel hands to outgoing connections.
std::uint16_t reserve_port();

inline std::string url_of(std::uint16_t port) { return "http://127.0.0.1:" + std::to_string(port); }

bool is_listening(std::uint16_t port);

// A blocking connection to a loopback port.
class Socket {
 public:
  explicit Socket(std::uint16_t port);
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket();

  // False if the other end has closed.
  bool send(std::string_view bytes) const;
  void stop_sending() const;
  // Empty once the other end has closed. Throws after a long silence.
  std::string receive() const;
  std::string receive_until_closed() const;

 private:
  int descriptor_;
};

}  // namespace skerry::test
