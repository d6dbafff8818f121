#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "tests/support/socket.h"

namespace skerry::test {

struct HttpReply {
  int status;
  std::string body;
};

// One request in HTTP/1.0, whose reply has no chunks. With a body it is a POST.
inline HttpReply http(std::uint16_t port, const std::string& target,
                      const std::optional<std::string>& body = {}, const std::string& token = "") {
  const Socket socket(port);
  socket.send((body ? "POST " : "GET ") + target +
              " HTTP/1.0\r\nContent-Length: " + std::to_string(body.value_or("").size()) +
              (token.empty() ? "" : "\r\nAuthorization: " + token) + "\r\n\r\n" +
              body.value_or(""));
  const std::string reply = socket.receive_until_closed();
  return {std::stoi(reply.substr(9, 3)), reply.substr(reply.find("\r\n\r\n") + 4)};
}

// All that comes until `words` have.
inline std::string receive_until(const Socket& socket, const std::string& words) {
  std::string all;
  for (std::string more = " "; all.find(words) == std::string::npos && !more.empty(); all += more) {
    more = socket.receive();
  }
  return all;
}

}  // namespace skerry::test
