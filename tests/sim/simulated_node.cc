#include "tests/sim/simulated_node.h"

#include <utility>

#include "persist/generations.h"

namespace skerry::test {

class SimulatedNode::Tapped final : public persist::Persister {
 public:
  Tapped(SimulatedNode& owner, std::unique_ptr<Persister> inner)
      : owner_(&owner), inner_(std::move(inner)) {}

  Status replay(const Reader& read) override { return inner_->replay(read); }
  Status append(std::string_view record) override {
    owner_->on_append(record);
    return inner_->append(record);
  }
  Result<std::unique_ptr<persist::Checkpoint>> begin_checkpoint() override {
    return inner_->begin_checkpoint();
  }
  void keep_reserve(std::uint64_t bytes) override { inner_->keep_reserve(bytes); }
  Usage usage() const override { return inner_->usage(); }

 private:
  SimulatedNode* owner_;
  std::unique_ptr<Persister> inner_;
};

SimulatedNode::SimulatedNode(Network& network, net::NodeOptions first_options)
    : options(std::move(first_options)), network_(&network) {
  options.peer_listen = {{options.name, 1}};
}

Status SimulatedNode::start() {
  disk.mend();
  loop_ = network_->make_loop(name());
  auto persister = persist::open_generations(
      disk.open(), persist::log_format(options.random(), [](const std::string&) {}));
  auto started = persister
                     ? net::Node::start(
                           *loop_, std::make_unique<Tapped>(*this, std::move(*persister)), options)
                     : persister.error();
  node_ = started ? std::move(*started) : nullptr;
  return started.status();
}

void SimulatedNode::kill() {
  disk.fail_after(0);
  node_.reset();
  loop_.reset();
}

}  // namespace skerry::test
