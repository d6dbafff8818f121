#pragma once

// What may befall a client's node, and its way there.

#include <csignal>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include "net/io/loop_thread.h"
#include "net/io/proxy.h"
#include "tests/support/results.h"
#include "tests/support/servers.h"

namespace skerry::test {

// A proxy in front of a node's client port.
class Relay {
 public:
  explicit Relay(const Server& server)
      : proxy_(thread_.run([&] {
          std::unique_ptr<net::Proxy> proxy = must(net::Proxy::open(thread_.loop()));
          proxy->forward_to({"127.0.0.1", server.port()});
          return proxy;
        })),
        url_(proxy_->address().url()) {}
  ~Relay() {
    thread_.run([this] { proxy_.reset(); });
  }

  const std::string& url() const { return url_; }
  std::size_t accepted() {
    return thread_.run([this] { return proxy_->accepted(); });
  }
  std::size_t connected() {
    return thread_.run([this] { return proxy_->connected(); });
  }
  // Such as &net::Proxy::cut.
  void apply(void (net::Proxy::*change)()) {
    thread_.run([&] { (*proxy_.*change)(); });
  }

 private:
  net::LoopThread thread_;
  std::unique_ptr<net::Proxy> proxy_;
  std::string url_;
};

inline std::string backup_of(const Server& server) {
  std::string bytes;
  must(server.client().backup([&](std::string_view part) {
    bytes += part;
    return true;
  }));
  return bytes;
}

// These two leave the node stopped.
inline void wipe(Server& server) {
  server.stop(SIGKILL);
  std::filesystem::remove_all(server.data_dir());
}
inline void restore(Server& server, const std::string& backup) {
  const Scratch scratch;
  wipe(server);
  output_of({kSkerry, "restore", scratch.write("backup", backup), "--data-dir", server.data_dir()});
}

}  // namespace skerry::test
