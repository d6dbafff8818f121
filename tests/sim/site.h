#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "net/peer/join.h"
#include "tests/sim/clients/history.h"
#include "tests/sim/simulated_node.h"

namespace skerry::test {

// A node, the client that follows its history, and what a scenario knows of it. World boots it and
// shuts it down, so that clients hear of that.
class Site : public SimulatedNode {
 public:
  // As the operator sees it. A site that is gone is still listed, and never starts again.
  enum class Standing : std::uint8_t { kMember, kRemoved, kGone };

  Site(Network& network, net::NodeOptions first_options);
  ~Site() { shut_down(); }

  // Asks who it is to be, over the peer protocol. If it is told, that becomes `identity`.
  void ask_to_join(const std::string& member);
  bool is_asking() const { return asking_; }
  Status boot();
  void shut_down();

  bool is_member() const { return standing == Standing::kMember; }
  bool filling() { return store().filling(); }

  // Of its files, without the reserve that it has set aside.
  std::size_t stored_bytes();
  // Something else takes all of the disk but this much, until free_disk().
  void fill_disk(std::size_t bytes_left);
  void free_disk();
  // Whether it has been so at any time since then.
  bool was_disk_filled(net::Instant since) const { return since <= filled_until_; }

  std::optional<kv::Identity> identity;  // For an empty disk. Without one it must join.
  HistoryClient history;

  Standing standing = Standing::kMember;
  kv::MemberId id{};  // Once it has started.
  bool is_founder = false;
  bool dials_all = true;
  bool serving = false;
  bool has_served = false;   // Since its disk was last empty.
  bool disk_harmed = false;  // Its store may not know yet, but will need a restart.
  bool has_lost_data = false;

 private:
  std::unique_ptr<net::Loop> joining_loop_;
  std::unique_ptr<net::Joining> joining_;
  bool asking_ = false;
  net::Instant filled_until_ = net::Instant::min();
};

}  // namespace skerry::test
