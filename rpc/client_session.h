#pragma once

namespace skerry::rpc {

// One client's connection, in whichever protocol. Each kind is given a function that it calls when
// the connection has closed, and that destroys it.
class ClientSession {
 public:
  virtual ~ClientSession() = default;
  // Whether its clients expect an idle connection to close, and lose nothing by it.
  virtual bool is_disposable() const { return false; }
  // The node is stopping, or needs the place: send what is ready, say so if the protocol can,
  // and close.
  virtual void stop() = 0;
};

}  // namespace skerry::rpc
