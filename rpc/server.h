#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "crdt/result.h"
#include "net/loop.h"
#include "net/node.h"
#include "rpc/capnp/service.h"
#include "rpc/client_session.h"
#include "rpc/etcd/services.h"

namespace skerry::rpc {

struct ServerOptions {
  enum class Persister : std::uint8_t { kLog, kMemory };

  Persister persister = Persister::kLog;
  std::string data_dir;
  std::vector<net::Address> client_listen;
  net::NodeOptions node;
  etcd::ServiceOptions etcd;
};

// A node and its ways in. Every client address serves all protocols. A thread has at most one.
class Server {
 public:
  // Clients are served once the loop runs.
  static Result<std::unique_ptr<Server>> start(net::Loop& loop, const ServerOptions& options);
  ~Server();

  // Answers the writes that are under way, sees the clients off, and calls `done`.
  void stop(std::function<void()> done);

  net::Node& node() { return *node_; }
  std::vector<net::Address> client_addresses() const;

 private:
  explicit Server(net::Loop& loop);

  void accept(std::unique_ptr<net::Connection> connection);
  void end_sessions();
  void on_session_closed(std::uint64_t id);

  net::Loop* loop_;
  native::Service native_;
  std::unique_ptr<net::Node> node_;
  etcd::Backend backend_{};
  etcd::Methods methods_;
  std::vector<std::unique_ptr<net::Listener>> listeners_;
  std::map<std::uint64_t, std::unique_ptr<ClientSession>> sessions_;
  std::uint64_t accepted_ = 0;
  std::unique_ptr<net::Task> end_sessions_;
  std::unique_ptr<net::Task> stopped_;  // Set once the sessions have been told to end.
  std::function<void()> on_stopped_;
};

}  // namespace skerry::rpc
