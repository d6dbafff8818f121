#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "net/node.h"
#include "persist/generations.h"
#include "tests/persist/simulated_disk.h"
#include "tests/sim/network.h"

namespace skerry::test {

// A real node on a simulated disk and network, through any number of lives.
class Site {
 public:
  static kv::Member member_named(const std::string& name) {
    return {{}, name, {"http://" + name + ":1"}};
  }

  Site(Network& network, net::NodeOptions options)
      : network_(&network), options_(std::move(options)) {
    options_.peer_listen = {{options_.name, 1}};
  }
  ~Site() { kill(); }

  Status start() {
    disk.mend();
    loop_ = network_->make_loop(options_.name);
    auto persister = persist::open_generations(
        disk.open(), persist::log_format(options_.random(), [](const std::string&) {}));
    auto started =
        persister ? net::Node::start(*loop_, std::make_unique<Tapped>(*this, std::move(*persister)),
                                     options_)
                  : persister.error();
    node_ = started ? std::move(*started) : nullptr;
    return started.status();
  }

  // Nothing more reaches the disk.
  void kill() {
    disk.fail_after(0);
    node_.reset();
    loop_.reset();
  }

  const std::string& name() const { return options_.name; }
  bool running() const { return node_ != nullptr; }
  net::Node& node() { return *node_; }
  kv::Store& store() { return node_->store(); }

  SimulatedDisk disk;
  // Shown each record that the node is about to append to its log.
  std::function<void(std::string_view)> on_append = [](std::string_view) {};

 private:
  class Tapped final : public persist::Persister {
   public:
    Tapped(Site& site, std::unique_ptr<Persister> inner) : site_(&site), inner_(std::move(inner)) {}

    Status replay(const Reader& read) override { return inner_->replay(read); }
    Status append(std::string_view record) override {
      site_->on_append(record);
      return inner_->append(record);
    }
    Result<std::unique_ptr<persist::Checkpoint>> begin_checkpoint() override {
      return inner_->begin_checkpoint();
    }
    void keep_reserve(std::uint64_t bytes) override { inner_->keep_reserve(bytes); }
    Usage usage() const override { return inner_->usage(); }

   private:
    Site* site_;
    std::unique_ptr<Persister> inner_;
  };

  Network* network_;
  net::NodeOptions options_;
  std::unique_ptr<net::Loop> loop_;
  std::unique_ptr<net::Node> node_;
};

}  // namespace skerry::test
