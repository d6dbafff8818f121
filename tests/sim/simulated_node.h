#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "net/node.h"
#include "tests/persist/simulated_disk.h"
#include "tests/sim/network.h"

namespace skerry::test {

// A real node on a simulated disk and network, through any number of lives.
class SimulatedNode {
 public:
  static kv::Member member_named(const std::string& name) {
    return {{}, name, {"http://" + name + ":1"}};
  }

  SimulatedNode(Network& network, net::NodeOptions first_options);
  SimulatedNode(const SimulatedNode&) = delete;
  SimulatedNode& operator=(const SimulatedNode&) = delete;
  ~SimulatedNode() { kill(); }

  Status start();
  // Nothing more reaches the disk.
  void kill();

  const std::string& name() const { return options.name; }
  bool running() const { return node_ != nullptr; }
  net::Node& node() { return *node_; }
  kv::Store& store() { return node_->store(); }

  net::NodeOptions options;
  SimulatedDisk disk;
  // Shown each record that the node is about to append to its log.
  std::function<void(std::string_view)> on_append = [](std::string_view) {};

 protected:
  Network* network_;

 private:
  class Tapped;

  std::unique_ptr<net::Loop> loop_;
  std::unique_ptr<net::Node> node_;
};

}  // namespace skerry::test
