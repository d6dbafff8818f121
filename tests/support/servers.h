#pragma once

// Real servers, as child processes on loopback.

#include <csignal>
#include <cstdint>
#include <memory>
#include <string>

#include "rpc/capnp/client/client.h"
#include "tests/support/process.h"
#include "tests/support/socket.h"

namespace skerry::test {

extern const std::string kSkerry;
extern const std::string kEtcd;
extern const std::string kEtcdctl;

class Server {
 public:
  enum class Kind : std::uint8_t { kSkerry, kEtcd };

  // Picks ports and a directory, and starts nothing yet.
  explicit Server(std::string name = "default", Kind kind = Kind::kSkerry);
  // Shows the log if the test has failed, and fails the test if the server has crashed.
  ~Server();

  Arguments command(const Arguments& flags = {}) const;
  // Returns once it serves. `launcher` goes before the command.
  Server& start(const Arguments& flags = {}, const Arguments& launcher = {});
  // Returns the exit code.
  int stop(int signal = SIGTERM);

  Process& process() { return *process_; }
  const std::string& name() const { return name_; }
  std::string data_dir() const { return scratch_.path("data"); }
  std::uint16_t port() const { return port_; }
  std::uint16_t peer_port() const { return peer_port_; }
  std::string url() const { return url_of(port_); }

  // Command lines for the two tools, aimed at this server.
  Arguments etcdctl(const Arguments& arguments) const;
  Arguments skerry(const Arguments& arguments) const;
  Client client() const;

 private:
  std::string name_;
  Kind kind_;
  Scratch scratch_;
  std::uint16_t port_ = reserve_port();
  std::uint16_t peer_port_ = reserve_port();
  std::unique_ptr<Process> process_;
};

}  // namespace skerry::test
