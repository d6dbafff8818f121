#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "crdt/result.h"
#include "kv/request.h"
#include "kv/watch.h"
#include "net/address.h"

namespace skerry::rpc::native {

// A blocking client of the Cap'n Proto API, for one thread. It sends the parts of a request that
// the schema has.
class Client {
 public:
  struct Failure {
    enum class Kind : std::uint8_t {
      kRefused,      // The node said no.
      kUnreachable,  // No answer came, so a write may have happened or not.
    };

    Kind kind;
    std::string message;
  };

  template <typename T>
  using Outcome = Result<T, Failure>;

  struct Answer {
    kv::Header header;
    kv::Response response;
  };

  struct Peer {
    std::string name;
    std::vector<std::string> urls;
    bool connected = false;
    bool in_step = false;
    std::string problem;
  };

  struct NodeStatus {
    kv::Header header;
    std::string name;
    std::uint64_t member = 0;
    std::uint64_t cluster = 0;
    std::string version;
    std::uint64_t keys = 0;
    std::uint64_t changes = 0;
    bool disk_failed = false;
    std::vector<Peer> peers;
  };

  // `timeout` bounds the connecting, and each later wait for an answer.
  static Outcome<Client> connect(const net::Address& address,
                                 std::chrono::milliseconds timeout = std::chrono::seconds(30));

  Client(Client&&) noexcept;
  Client& operator=(Client&&) noexcept;
  ~Client();

  Outcome<Answer> call(const kv::Request& request);
  // One answer for each request, in order.
  Outcome<std::vector<Outcome<Answer>>> batch(const std::vector<kv::Request>& requests);
  // Shows `visit` each batch of events, however long it takes to come, until it returns false.
  Outcome<std::monostate> watch(const kv::WatchRequest& request,
                                const std::function<bool(const kv::WatchBatch&)>& visit);
  Outcome<NodeStatus> status();

 private:
  class Connection;

  explicit Client(std::unique_ptr<Connection> connection);

  std::unique_ptr<Connection> connection_;
};

}  // namespace skerry::rpc::native
