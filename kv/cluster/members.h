#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kv/auth/service.h"

namespace skerry::kv {

// Who is in the cluster: the founders, as the document has since changed them. A removal is for
// good, and beats a concurrent update. Registers are named by cluster, so that a backup restored as
// a new cluster leaves the old members behind.
class Members final : Service, private Replica::Subscriber {
 public:
  using List = std::vector<Member>;
  using Urls = std::vector<std::string>;

  Members(Replica& replica, AccessControl& access);

  // In order of id.
  const List& all() const;
  // Whether any but this node is listed.
  bool has_others() const;
  bool is_removed(MemberId id) const;
  // Counts the changes to all this since the store was opened.
  std::uint64_t generation() const { return generation_; }
  // A member is added without a name, and gives it when it first starts. That lists it even if
  // its addition has been lost since.
  void announce_self();
  // A peer says that this node has been removed, and will not sync to show it.
  void remove_self();

  // Each answers with the members as it has left them. A new member comes last.
  void list(const Caller& caller, Then<List> then);
  void add(const Caller& caller, const Urls& peer_urls, bool learner, Then<List> then);
  void update(const Caller& caller, MemberId id, const Urls& peer_urls, Then<List> then);
  void promote(const Caller& caller, MemberId id, Then<List> then);
  void remove(const Caller& caller, MemberId id, Then<List> then);

 private:
  void on_register(std::string_view name) override;
  std::string register_of(char space, std::optional<MemberId> id) const;
  void store(Edit& edit, const Member& member) const;
  void erase(Edit& edit, MemberId id) const;
  void alter(const Caller& caller, MemberId id, Then<List> then,
             const std::function<Verdict(Member&, const List&)>& change);

  mutable List all_;
  mutable std::optional<std::uint64_t> listed_at_;  // The generation of that.
  std::uint64_t generation_ = 0;
  std::uint64_t announced_at_ = UINT64_MAX;
};

}  // namespace skerry::kv
