#pragma once

#include <functional>
#include <memory>

#include "kv/api/caller.h"
#include "net/io/loop.h"
#include "net/node.h"
#include "rpc/client_session.h"

namespace skerry::net {
class PromiseLoop;
}

namespace skerry::rpc::native {

// Serves the Cap'n Proto API. A thread has at most one, and it must outlive its sessions.
class Service {
 public:
  explicit Service(net::Loop& loop);
  ~Service();

  std::unique_ptr<ClientSession> accept(net::Node& node,
                                        std::unique_ptr<net::Connection> connection,
                                        kv::Caller caller, std::function<void()> on_closed);
  // Lets the calls of sessions that have been destroyed unwind, while the node is still there.
  void settle();

 private:
  net::Loop* loop_;
  std::unique_ptr<net::PromiseLoop> promises_;
};

}  // namespace skerry::rpc::native
