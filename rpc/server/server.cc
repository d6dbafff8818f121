#include "rpc/server/server.h"

#include <algorithm>
#include <future>
#include <iterator>
#include <utility>

namespace skerry::rpc {
namespace {

// gRPC clients take a 503 for UNAVAILABLE.
std::shared_ptr<http::Responder> answer_while_joining(const http::Request& request,
                                                      http::Response& response,
                                                      const http::Client& /*client*/) {
  const bool asks_if_alive = request.target.starts_with("/livez");
  response.reply(asks_if_alive ? 200 : 503, "text/plain; charset=utf-8",
                 asks_if_alive ? "ok\n" : "this node is waiting for a member to let it join\n");
  return nullptr;
}

}  // namespace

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
  net::NodeOptions node_options = options.node;
  if (node_options.settings.joins) {
    node_options.first_identity = std::bind_front(&Server::await_identity, server.get());
  }
  auto node =
      persister ? net::Node::start(loop, std::move(*persister), node_options) : persister.error();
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

// A join takes as long as the site is cut off. If it is slow, clients are told so meanwhile.
Result<kv::Identity> Server::await_identity() {
  auto identity = std::async(std::launch::async, options_.node.first_identity);
  const std::unique_ptr<net::Task> pause = loop_->task([this] { loop_->stop(); });
  for (auto wait = net::Duration(1000); identity.wait_for(wait) != std::future_status::ready;
       wait = {}) {
    pause->after(net::Duration(50));
    loop_->run();
  }
  connections_.clear();
  return identity.get();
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
  const ConnectionTable::Admitted client = connections_.admit();
  connection->bill(client.account);
  const auto on_known = [this, client, port](Protocol protocol,
                                             std::unique_ptr<net::Connection> known) {
    serve(client, protocol, std::move(known), port);
  };
  connections_.set_session(client.id,
                           detect_protocol(std::move(connection), on_known,
                                           [this, id = client.id] { connections_.remove(id); }));
}

void Server::serve(const ConnectionTable::Admitted& client, Protocol protocol,
                   std::unique_ptr<net::Connection> connection, Port port) {
  const auto on_closed = [this, id = client.id] { connections_.remove(id); };
  static const http::Router while_joining = answer_while_joining;
  http::SessionOptions http{loop_, &while_joining, options_.limits.max_streams};
  if (shim_) {
    http.router = port == Port::kClients ? &shim_->router() : &shim_->pages();
  }
  if (protocol == Protocol::kCapnp && port == Port::kClients && node_) {
    const net::Credentials* const credentials =
        options_.etcd.certificates_name_users ? connection->credentials() : nullptr;
    kv::Caller caller{.certified_name = credentials != nullptr ? credentials->common_name() : "",
                      .account = client.account};
    connections_.set_session(
        client.id, native_.accept(*node_, std::move(connection), std::move(caller), on_closed));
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
