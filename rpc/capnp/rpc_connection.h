#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "net/capnp/stream.h"
#include "rpc/capnp/skerry.capnp.h"

namespace skerry::rpc::native {

// Two-party RPC on one connection, for a thread that has a PromiseLoop.
class RpcConnection {
 public:
  using OnClosed = std::function<void(const std::string& reason)>;

  // A server's end, which offers `store`. `on_closed` may destroy it.
  RpcConnection(std::unique_ptr<net::Connection> connection, api::Store::Client store,
                net::CapnpStream::Serving serving, std::size_t max_message_bytes,
                OnClosed on_closed);
  // A client's end.
  RpcConnection(std::unique_ptr<net::Connection> connection, OnClosed on_closed);
  ~RpcConnection() noexcept;

  api::Store::Client bootstrap();
  // Sends what is buffered, and closes.
  void finish();

 private:
  struct Parts;

  kj::Own<Parts> parts_;
};

}  // namespace skerry::rpc::native
