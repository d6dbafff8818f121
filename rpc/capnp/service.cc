#include "rpc/capnp/service.h"

#include <capnp/rpc-twoparty.h>

#include <utility>

#include "net/capnp_stream.h"
#include "rpc/capnp/store_server.h"

namespace skerry::rpc::native {
namespace {

constexpr std::size_t kMaxMessageBytes = std::size_t{16} << 20;
// The RPC system holds what it sends to the traversal limit, and a reply may be as large as the
// store; the stream sets the limit for reading. A transaction takes two levels for each of its own.
constexpr capnp::ReaderOptions kReaderOptions{.traversalLimitInWords = UINT64_MAX,
                                              .nestingLimit = 4 * kv::kMaxTxnDepth};

class RpcSession {
 public:
  RpcSession(net::Node& node, std::unique_ptr<net::Connection> connection,
             std::function<void()> on_closed)
      : stream_(std::move(connection), kMaxMessageBytes, std::move(on_closed)),
        network_(stream_, capnp::rpc::twoparty::Side::SERVER, kReaderOptions),
        rpc_(capnp::makeRpcServer(network_, serve_store(node))) {}

  net::CapnpStream& stream() { return stream_; }
  kj::Promise<void> on_disconnect() { return network_.onDisconnect(); }

 private:
  net::CapnpStream stream_;
  capnp::TwoPartyVatNetwork network_;
  capnp::RpcSystem<capnp::rpc::twoparty::VatId> rpc_;
};

// Calls in progress point into the network, so it must stay until the RPC system has seen the end
// of the stream and let go of them. That takes some turns of the promise loop.
class Session final : public ClientSession {
 public:
  explicit Session(kj::Own<RpcSession> rpc) : rpc_(kj::mv(rpc)) {}

  ~Session() noexcept override {
    rpc_->stream().disconnect();
    kj::Promise<void> disconnected = rpc_->on_disconnect();
    disconnected.attach(kj::mv(rpc_)).detach([](const kj::Exception&) {});
  }

  void stop() override { std::ignore = rpc_->stream().end(); }

 private:
  kj::Own<RpcSession> rpc_;
};

}  // namespace

Service::Service(net::Loop& loop) : promises_(std::make_unique<net::PromiseLoop>(loop)) {}
Service::~Service() = default;

std::unique_ptr<ClientSession> Service::accept(net::Node& node,
                                               std::unique_ptr<net::Connection> connection,
                                               std::function<void()> on_closed) {
  return std::make_unique<Session>(
      kj::heap<RpcSession>(node, std::move(connection), std::move(on_closed)));
}

void Service::settle() { promises_->run_until_idle(); }

}  // namespace skerry::rpc::native
