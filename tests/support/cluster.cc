#include "tests/support/cluster.h"

#include <algorithm>
#include <numeric>

namespace skerry::test {

Cluster::Cluster(std::size_t size) {
  for (std::size_t to = 0; to < size; ++to) {
    const Server& node = nodes_.emplace_back("n" + std::to_string(to));
    for (std::size_t from = 0; from < size; ++from) {
      thread_.run([&] {
        auto& proxy = proxies_[{from, to}] = must(net::Proxy::open(thread_.loop()));
        proxy->forward_to({"127.0.0.1", node.peer_port()});
      });
    }
  }
}

Cluster::~Cluster() {
  thread_.run([this] { proxies_.clear(); });
}

void Cluster::start(std::size_t node, const Arguments& flags, const Arguments& launcher) {
  std::string members;
  for (std::size_t to = 0; to < nodes_.size(); ++to) {
    members +=
        (to == 0 ? "" : ",") + nodes_[to].name() + "=" + proxies_.at({node, to})->address().url();
  }
  nodes_[node].start(Arguments{"--initial-cluster", members} + flags, launcher);
}

void Cluster::start_all(const Arguments& flags) {
  for (std::size_t node = 0; node < nodes_.size(); ++node) {
    start(node, flags);
  }
}

void Cluster::cut_off(std::size_t node) {
  thread_.run([&] {
    for (const auto& [ends, proxy] : proxies_) {
      if (ends.first == node || ends.second == node) {
        proxy->cut();
      }
    }
  });
}

void Cluster::heal() {
  thread_.run([this] {
    for (const auto& [ends, proxy] : proxies_) {
      proxy->heal();
    }
  });
}

void Cluster::make_poor(std::size_t bytes_a_second, net::Duration up, net::Duration down) {
  thread_.run([&] {
    for (const auto& [ends, proxy] : proxies_) {
      proxy->limit(bytes_a_second);
      proxy->flap(up, down);
    }
  });
}

bool Cluster::converges(const std::vector<std::size_t>& nodes) {
  const auto heads = [this](std::size_t node) {
    return must(nodes_[node].client().status()).header.heads;
  };
  return eventually([&] {
    const crdt::Heads first = heads(nodes.front());
    return std::ranges::all_of(nodes, [&](std::size_t node) { return heads(node) == first; });
  });
}

bool Cluster::converges() {
  std::vector<std::size_t> all(nodes_.size());
  std::iota(all.begin(), all.end(), 0);
  return converges(all);
}

kv::Response call(const Server& server, const kv::Request& request) {
  return must(server.client().call(request)).response;
}

}  // namespace skerry::test
