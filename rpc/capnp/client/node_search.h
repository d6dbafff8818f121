#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "rpc/capnp/client/endpoints.h"

namespace skerry::rpc::native {

// One round of the endpoints, for a node that answers, takes the login, and has the heads that the
// client has seen. For the loop's thread.
//
// It starts with one endpoint, and adds the next whenever one fails or is slow. If no node comes to
// have the heads within the timeout, it settles for one that lacks them, or that is filling.
class NodeSearch {
 public:
  struct Found {
    std::shared_ptr<Connection> connection;
    std::size_t endpoint = 0;
    std::size_t max_message_bytes = 0;
    bool is_behind = false;
  };
  // It may destroy the search.
  using Then = std::function<void(Outcome<Found>)>;

  NodeSearch(net::Loop& loop, const Endpoints& endpoints, std::size_t first, net::Duration timeout,
             crdt::Heads seen, Then then);

 private:
  enum class Stage : std::uint8_t { kUntried, kGreeting, kCatchingUp, kAnswered, kFailed };

  struct Attempt {
    Found found;
    Stage stage = Stage::kUntried;
    bool is_retry = false;
    bool has_peers = false;
    bool is_filling = false;
    Failure failure{};
  };

  void begin(Attempt& attempt);
  void greet(Attempt& attempt);
  void catch_up(Attempt& attempt, net::Duration wait);
  void end(Attempt& attempt, const Outcome<>& outcome);
  bool begin_next();
  void on_slow();
  void review();

  net::Loop* loop_;
  const Endpoints* endpoints_;
  net::Duration timeout_;
  crdt::Heads seen_;
  Then then_;
  std::vector<Attempt> attempts_;  // In the order in which they are preferred.
  std::unique_ptr<net::Task> slow_;
  std::unique_ptr<net::Task> review_;
};

}  // namespace skerry::rpc::native
