#include "rpc/capnp/rpc_connection.h"

#include <capnp/rpc-twoparty.h>

#include <tuple>
#include <utility>

namespace skerry::rpc::native {
namespace {

// The RPC system holds what it sends to the traversal limit, and a reply may be as large as the
// store; the stream sets the limit for reading. A transaction takes two levels for each of its own.
constexpr capnp::ReaderOptions kReaderOptions{.traversalLimitInWords = UINT64_MAX,
                                              .nestingLimit = 128};

}  // namespace

struct RpcConnection::Parts {
  using Side = capnp::rpc::twoparty::Side;

  Parts(std::unique_ptr<net::Connection> connection, std::size_t max_message_bytes,
        OnClosed on_closed, Side side, capnp::Capability::Client offered,
        net::CapnpStream::Serving serving)
      : stream(std::move(connection), max_message_bytes, std::move(on_closed), std::move(serving)),
        network(stream, side, kReaderOptions),
        rpc(capnp::makeRpcServer(network, kj::mv(offered))) {}

  net::CapnpStream stream;
  capnp::TwoPartyVatNetwork network;
  capnp::RpcSystem<capnp::rpc::twoparty::VatId> rpc;
};

RpcConnection::RpcConnection(std::unique_ptr<net::Connection> connection, api::Store::Client store,
                             net::CapnpStream::Serving serving, std::size_t max_message_bytes,
                             OnClosed on_closed)
    : parts_(kj::heap<Parts>(std::move(connection), max_message_bytes, std::move(on_closed),
                             Parts::Side::SERVER, kj::mv(store), std::move(serving))) {}

RpcConnection::RpcConnection(std::unique_ptr<net::Connection> connection, OnClosed on_closed)
    : parts_(kj::heap<Parts>(std::move(connection), SIZE_MAX / 2, std::move(on_closed),
                             Parts::Side::CLIENT, nullptr, net::CapnpStream::Serving())) {}

// Calls in progress point into the network, so it must stay until the RPC system has seen the end
// of the stream and let go of them. That takes some turns of the promise loop.
RpcConnection::~RpcConnection() noexcept {
  parts_->stream.disconnect();
  kj::Promise<void> disconnected = parts_->network.onDisconnect();
  disconnected.attach(kj::mv(parts_)).detach([](const kj::Exception&) {});
}

api::Store::Client RpcConnection::bootstrap() {
  capnp::MallocMessageBuilder message;
  auto server = message.initRoot<capnp::rpc::twoparty::VatId>();
  server.setSide(Parts::Side::SERVER);
  return parts_->rpc.bootstrap(server).castAs<api::Store>();
}

void RpcConnection::finish() { std::ignore = parts_->stream.end(); }

}  // namespace skerry::rpc::native
