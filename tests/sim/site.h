#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "net/node.h"
#include "net/peer/join.h"
#include "tests/persist/simulated_disk.h"
#include "tests/sim/clients/history.h"
#include "tests/sim/network.h"

namespace skerry::test {

// A real node on a simulated disk and network, through any number of lives. World starts and stops
// it, so that clients hear of that.
class Site {
 public:
  // As the operator sees it. A site that is gone is still listed, and never starts again.
  enum class Standing : std::uint8_t { kMember, kRemoved, kGone };

  static kv::Member member_named(const std::string& name) {
    return {{}, name, {"http://" + name + ":1"}};
  }

  Site(Network& network, net::NodeOptions first_options);
  ~Site() { kill(); }

  // Asks who it is to be, over the peer protocol. If it is told, that becomes `identity`.
  void ask_to_join(const std::string& member);
  bool is_asking() const { return asking_; }
  Status start();
  // Nothing more reaches the disk.
  void kill();

  const std::string& name() const { return options.name; }
  bool is_member() const { return standing == Standing::kMember; }
  bool running() const { return node_ != nullptr; }
  bool filling() { return store().filling(); }
  net::Node& node() { return *node_; }
  kv::Store& store() { return node_->store(); }

  // Of its files, without the reserve that it has set aside.
  std::size_t stored_bytes();
  // Something else takes all of the disk but this much, until free_disk().
  void fill_disk(std::size_t bytes_left);
  void free_disk();
  // Whether it has been so at any time since then.
  bool was_disk_filled(net::Instant since) const { return since <= filled_until_; }

  net::NodeOptions options;
  std::optional<kv::Identity> identity;  // For an empty disk. Without one it must join.
  SimulatedDisk disk;
  HistoryClient history;
  // Shown each record that the node is about to append to its log.
  std::function<void(std::string_view)> on_append = [](std::string_view) {};

  Standing standing = Standing::kMember;
  kv::MemberId id{};  // Once it has started.
  bool is_founder = false;
  bool dials_all = true;
  bool serving = false;
  bool has_served = false;   // Since its disk was last empty.
  bool disk_harmed = false;  // Its store may not know yet, but will need a restart.
  bool has_lost_data = false;

 private:
  class Tapped;

  Network* network_;
  std::unique_ptr<net::Loop> loop_;
  std::unique_ptr<net::Joining> joining_;
  std::unique_ptr<net::Node> node_;
  bool asking_ = false;
  net::Instant filled_until_ = net::Instant::min();
};

}  // namespace skerry::test
