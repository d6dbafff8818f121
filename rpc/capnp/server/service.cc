#include "rpc/capnp/server/service.h"

#include <cstddef>
#include <string>
#include <utility>

#include "rpc/capnp/rpc_connection.h"
#include "rpc/capnp/server/direct_calls.h"

namespace skerry::rpc::native {
namespace {

class Session final : public ClientSession {
 public:
  Session(std::unique_ptr<net::Connection> connection, ClientContext client,
          std::shared_ptr<DirectCalls> direct, std::size_t max_bytes,
          std::function<void()> on_closed)
      : client_(std::move(client)),
        rpc_(std::move(connection), serve_store(client_),
             {client_.loop, client_.writer, std::move(direct), client_.account()}, max_bytes,
             [on_closed = std::move(on_closed)](const std::string&) { on_closed(); }) {}
  ~Session() override {
    client_.order->close();
    client_.writer->close();
  }

  void stop() override { rpc_.finish(); }

 private:
  ClientContext client_;
  RpcConnection rpc_;
};

}  // namespace

Service::Service(net::Loop& loop)
    : loop_(&loop), promises_(std::make_unique<net::PromiseLoop>(loop)) {}
Service::~Service() = default;

std::unique_ptr<ClientSession> Service::accept(net::Node& node,
                                               std::unique_ptr<net::Connection> connection,
                                               kv::Caller caller, std::function<void()> on_closed) {
  auto order = std::make_shared<CallOrder>(node.store(), caller.account);
  auto writer = std::make_shared<ReplyWriter>(*connection, node.store(), caller.account);
  ClientContext client{loop_, &node, std::move(caller), std::move(order), std::move(writer)};
  auto direct = std::make_shared<DirectCalls>(client);
  client.direct = direct;
  return std::make_unique<Session>(std::move(connection), std::move(client), std::move(direct),
                                   max_message_bytes(node.store().limits()), std::move(on_closed));
}

void Service::settle() { promises_->run_until_idle(); }

}  // namespace skerry::rpc::native
