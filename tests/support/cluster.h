#pragma once

#include <deque>
#include <map>
#include <memory>
#include <utility>

#include "net/io/loop_thread.h"
#include "net/io/proxy.h"
#include "tests/support/requests.h"
#include "tests/support/servers.h"

namespace skerry::test {

// Nodes n0, n1, ..., each of which reaches each other through a proxy that can be cut.
class Cluster {
 public:
  explicit Cluster(std::size_t size);
  ~Cluster();

  Server& operator[](std::size_t node) { return nodes_[node]; }
  void start(std::size_t node, const Arguments& flags = {}, const Arguments& launcher = {});
  void start_all(const Arguments& flags = {});

  void cut_off(std::size_t node);
  void heal();
  // Makes every link that slow, and up and down by turns.
  void make_poor(std::size_t bytes_a_second, net::Duration up, net::Duration down);

  // Whether those nodes come to have the same heads.
  bool converges(const std::vector<std::size_t>& nodes);
  bool converges();

 private:
  std::deque<Server> nodes_;
  net::LoopThread thread_;
  std::map<std::pair<std::size_t, std::size_t>, std::unique_ptr<net::Proxy>> proxies_;
};

// One request on a new connection.
kv::Response call(const Server& server, const kv::Request& request);
inline Contents contents_of(const Server& server) { return contents_of(call(server, get_all())); }

}  // namespace skerry::test
