#pragma once

namespace skerry::rpc {

// One client's connection, in whichever protocol. Each kind is given a function that it calls when
// the connection has closed, and that destroys it.
class ClientSession {
 public:
  virtual ~ClientSession() = default;
  // The node is stopping: send what is ready, say so if the protocol can, and close.
  virtual void stop() = 0;
};

}  // namespace skerry::rpc
