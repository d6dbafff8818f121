#include "rpc/capnp/server/service.h"

#include <cstddef>
#include <string>
#include <utility>

#include "rpc/capnp/rpc_connection.h"
#include "rpc/capnp/server/client_context.h"

namespace skerry::rpc::native {
namespace {

constexpr std::size_t kMaxMessageBytes = std::size_t{16} << 20;

class Session final : public ClientSession {
 public:
  Session(std::unique_ptr<net::Connection> connection, ClientContext client,
          std::function<void()> on_closed)
      : rpc_(std::move(connection), serve_store(std::move(client)), kMaxMessageBytes,
             [on_closed = std::move(on_closed)](const std::string&) { on_closed(); }) {}

  void stop() override { rpc_.finish(); }

 private:
  RpcConnection rpc_;
};

}  // namespace

Service::Service(net::Loop& loop)
    : loop_(&loop), promises_(std::make_unique<net::PromiseLoop>(loop)) {}
Service::~Service() = default;

std::unique_ptr<ClientSession> Service::accept(net::Node& node,
                                               std::unique_ptr<net::Connection> connection,
                                               std::shared_ptr<net::MemoryAccount> account,
                                               kv::Caller caller, std::function<void()> on_closed) {
  return std::make_unique<Session>(
      std::move(connection), ClientContext{loop_, &node, std::move(account), std::move(caller)},
      std::move(on_closed));
}

void Service::settle() { promises_->run_until_idle(); }

}  // namespace skerry::rpc::native
