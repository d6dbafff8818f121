#include "rpc/server.h"

#include <spdlog/spdlog.h>

#include <filesystem>
#include <utility>

#include "persist/log_persister.h"
#include "rpc/etcd/grpc_session.h"
#include "rpc/sniffer.h"

namespace skerry::rpc {
namespace {

// The last replies take a few turns of the loop to reach their connections.
constexpr net::Duration kReplyGrace{10};
// How long a client that does not read can hold up a stop.
constexpr net::Duration kStopGrace{1000};

Result<std::unique_ptr<persist::Persister>> open_persister(const ServerOptions& options) {
  if (options.persister == ServerOptions::Persister::kMemory) {
    return persist::make_memory_persister();
  }
  if (std::error_code ignored;
      std::filesystem::exists(std::filesystem::path(options.data_dir) / "member/snap", ignored)) {
    return Error{Fault::kInvalid, options.data_dir +
                                      " holds etcd's data, which Skerry cannot read: use another "
                                      "--data-dir, and copy the keys with etcdctl make-mirror"};
  }
  auto directory = persist::open_directory(options.data_dir);
  if (!directory) {
    return directory.error();
  }
  return persist::open_log(std::move(*directory), static_cast<std::uint64_t>(crdt::random_actor()),
                           [](const std::string& warning) { spdlog::warn("{}", warning); });
}

}  // namespace

Server::Server(net::Loop& loop)
    : loop_(&loop), native_(loop), end_sessions_(loop.task([this] { end_sessions(); })) {}

Server::~Server() {
  sessions_.clear();
  native_.settle();
}

Result<std::unique_ptr<Server>> Server::start(net::Loop& loop, const ServerOptions& options) {
  std::unique_ptr<Server> server(new Server(loop));
  for (const net::Address& address : options.client_listen) {
    auto listener = loop.listen(address, std::bind_front(&Server::accept, server.get()));
    if (!listener) {
      return Error{Fault::kSystem, listener.error().message + " (see --listen-client-urls)"};
    }
    server->listeners_.push_back(std::move(*listener));
  }
  auto persister = open_persister(options);
  if (!persister) {
    return persister.error();
  }
  auto node = net::Node::start(loop, std::move(*persister), options.node);
  if (!node) {
    return node.error();
  }
  server->node_ = std::move(*node);
  server->backend_ = {&loop, server->node_.get(), options.etcd};
  server->methods_ = etcd::all_methods(server->backend_);
  return server;
}

void Server::accept(std::unique_ptr<net::Connection> connection) {
  const std::uint64_t id = ++accepted_;
  const auto on_closed = [this, id] { on_session_closed(id); };
  const auto on_known = [this, id, on_closed](Protocol protocol,
                                              std::unique_ptr<net::Connection> known) {
    if (protocol == Protocol::kCapnp) {
      sessions_[id] = native::Service::accept(*node_, std::move(known), on_closed);
    } else if (protocol == Protocol::kHttp2) {
      sessions_[id] = etcd::serve_grpc(*loop_, methods_, backend_.max_message_bytes(),
                                       std::move(known), on_closed);
    } else {
      on_closed();
    }
  };
  sessions_[id] = sniff(std::move(connection), on_known, on_closed);
}

void Server::on_session_closed(std::uint64_t id) {
  sessions_.erase(id);
  if (stopped_ && sessions_.empty()) {
    stopped_->after({});
  }
}

void Server::stop(std::function<void()> done) {
  on_stopped_ = std::move(done);
  listeners_.clear();
  node_->drain([this] { end_sessions_->after(kReplyGrace); });
}

void Server::end_sessions() {
  for (const auto& [id, session] : sessions_) {
    session->stop();
  }
  stopped_ = loop_->task([this] {
    if (on_stopped_) {
      std::exchange(on_stopped_, nullptr)();
    }
  });
  stopped_->after(sessions_.empty() ? net::Duration() : kStopGrace);
}

std::vector<net::Address> Server::client_addresses() const { return addresses_of(listeners_); }

}  // namespace skerry::rpc
