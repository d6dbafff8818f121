#include "rpc/server/server.h"

#include <algorithm>
#include <iterator>
#include <optional>
#include <utility>

namespace skerry::rpc {

Server::Server(net::Loop& loop, const ServerOptions& options)
    : loop_(&loop), options_(options), native_(loop), connections_(loop, options.limits) {}

Server::~Server() {
  connections_.clear();
  native_.settle();
}

Result<std::unique_ptr<Server>> Server::start(net::Loop& loop, const ServerOptions& options) {
  std::unique_ptr<Server> server(new Server(loop, options));
  Status listening = server->listen(options.client_listen, Port::kClients);
  listening = listening ? server->listen(options.metrics_listen, Port::kPages) : listening;
  auto persister =
      listening ? open_data_directory(options.data_dir, options.persister) : listening.error();
  auto node =
      persister ? net::Node::start(loop, std::move(*persister), options.node) : persister.error();
  if (!node) {
    return node.error();
  }
  server->node_ = std::move(*node);
  etcd::ServiceOptions etcd = options.etcd;
  if (etcd.client_urls.empty()) {
    std::ranges::transform(server->client_addresses(), std::back_inserter(etcd.client_urls),
                           &net::Address::url);
  }
  server->shim_ =
      std::make_unique<etcd::Shim>(etcd::Backend{&loop, server->node_.get(), std::move(etcd)});
  return server;
}

Status Server::listen(const std::vector<net::Address>& addresses, Port port) {
  for (const net::Address& address : addresses) {
    auto listener = loop_->listen(
        address, [this, tls = address.tls, port](std::unique_ptr<net::Connection> connection) {
          accept(tls ? options_.client_tls->secure(std::move(connection)) : std::move(connection),
                 port);
        });
    if (!listener) {
      return Error{Fault::kSystem, listener.error().message +
                                       (port == Port::kClients ? " (see --listen-client-urls)"
                                                               : " (see --listen-metrics-urls)")};
    }
    (port == Port::kClients ? listeners_ : page_listeners_).push_back(std::move(*listener));
  }
  return {};
}

void Server::accept(std::unique_ptr<net::Connection> connection, Port port) {
  const std::optional<ConnectionTable::Admitted> client = connections_.admit();
  if (!client) {
    return;
  }
  connection->bill(client->account);
  const auto on_known = [this, client = *client, port](Protocol protocol,
                                                       std::unique_ptr<net::Connection> known) {
    serve(client, protocol, std::move(known), port);
  };
  connections_.set_session(client->id,
                           detect_protocol(std::move(connection), on_known,
                                           [this, id = client->id] { connections_.remove(id); }));
}

void Server::serve(const ConnectionTable::Admitted& client, Protocol protocol,
                   std::unique_ptr<net::Connection> connection, Port port) {
  const auto on_closed = [this, id = client.id] { connections_.remove(id); };
  const http::SessionOptions http{loop_,
                                  port == Port::kClients ? &shim_->router() : &shim_->pages(),
                                  options_.limits.max_streams};
  if (protocol == Protocol::kCapnp && port == Port::kClients) {
    const net::Credentials* const credentials =
        options_.etcd.certificates_name_users ? connection->credentials() : nullptr;
    kv::Caller caller{.certified_name = credentials != nullptr ? credentials->common_name() : ""};
    connections_.set_session(
        client.id, native_.accept(*node_, std::move(connection), client.account, std::move(caller),
                                  on_closed));
  } else if (protocol == Protocol::kHttp2) {
    connections_.set_session(
        client.id, http::serve_http2(http, std::move(connection), client.account, on_closed));
  } else if (protocol == Protocol::kHttp1) {
    connections_.set_session(
        client.id, http::serve_http1(http, std::move(connection), client.account, on_closed));
  } else {
    on_closed();
  }
}

void Server::stop(std::function<void()> done) {
  // The last replies take a few turns of the loop to reach their connections.
  static constexpr net::Duration kReplyGrace{10};
  listeners_.clear();
  page_listeners_.clear();
  end_sessions_ = loop_->task([this, done = std::move(done)] { connections_.stop(done); });
  node_->drain([this] { end_sessions_->after(kReplyGrace); });
}

}  // namespace skerry::rpc
