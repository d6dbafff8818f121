#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "net/peer/peer_message.h"
#include "net/tls/tls.h"

namespace skerry::net {

// Asks the member at the other end of `connection` who this node is to be in its cluster. `done` is
// called once, on the loop, within three seconds. It must not destroy this.
class Joining final : private Connection::Handler {
 public:
  using Done = std::function<void(Result<kv::Identity>)>;

  Joining(Loop& loop, std::unique_ptr<Connection> connection, const Join& request, Done done);

 private:
  std::size_t on_data(std::string_view bytes) override;
  void on_closed(const std::string& reason) override;
  std::size_t end(Result<kv::Identity> outcome);

  std::unique_ptr<Connection> connection_;
  std::unique_ptr<Task> timeout_;
  Done done_;
  bool greeted_ = false;
};

// Asks the members at `peers`, in turn, who this node is to be in their cluster. It blocks, on a
// loop of its own, until one says. It gives up after `patience`, but only on a refusal.
Result<kv::Identity> join_cluster(const Join& request, const std::vector<Address>& peers,
                                  const PeerTls& tls, Duration patience);

}  // namespace skerry::net
