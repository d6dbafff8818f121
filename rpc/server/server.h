#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "rpc/capnp/server/service.h"
#include "rpc/etcd/shim.h"
#include "rpc/server/connection_table.h"
#include "rpc/server/data_directory.h"
#include "rpc/server/protocol_detector.h"

namespace skerry::rpc {

struct ServerOptions {
  PersisterKind persister = PersisterKind::kLog;
  std::string data_dir{};
  std::vector<net::Address> client_listen{};
  std::vector<net::Address> metrics_listen{};  // These serve only the plain pages.
  std::shared_ptr<net::Tls> client_tls{};      // For the addresses that ask for TLS.
  ClientLimits limits{};
  net::NodeOptions node{};
  etcd::ServiceOptions etcd{};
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
  std::vector<net::Address> client_addresses() const { return addresses_of(listeners_); }

 private:
  enum class Port : std::uint8_t { kClients, kPages };

  Server(net::Loop& loop, const ServerOptions& options);

  Status listen(const std::vector<net::Address>& addresses, Port port);
  Result<kv::Identity> await_identity();
  void accept(std::unique_ptr<net::Connection> connection, Port port);
  void serve(const ConnectionTable::Admitted& client, Protocol protocol,
             std::unique_ptr<net::Connection> connection, Port port);

  net::Loop* loop_;
  ServerOptions options_;
  native::Service native_;
  ConnectionTable connections_;
  std::unique_ptr<net::Node> node_;
  std::unique_ptr<etcd::Shim> shim_;
  std::vector<std::unique_ptr<net::Listener>> listeners_;
  std::vector<std::unique_ptr<net::Listener>> page_listeners_;
  std::unique_ptr<net::Task> end_sessions_;
};

}  // namespace skerry::rpc
