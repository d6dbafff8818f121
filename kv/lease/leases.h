#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kv/cluster/members.h"
#include "kv/cluster/peer_progress.h"

namespace skerry::kv {

// Leases, and the keys attached to them. docs/guarantees.md has the rules.
//
// A lease's register holds its time to live and its keeper: the member that last granted or
// refreshed it. Deadlines are not replicated, so only the keeper can tell that one has passed.
class Leases final : Service, private Replica::Subscriber {
 public:
  Leases(Replica& replica, AccessControl& access, const Members& members,
         const PeerProgress& peer_progress);

  static bool exists(const crdt::Document& document, LeaseId id);
  const std::set<std::string>& keys_of(LeaseId id) const;
  std::size_t size() const { return timers_.size(); }

  // An id of 0 leaves the choice to the store.
  void grant(const Caller& caller, LeaseId id, std::int64_t seconds, Then<Lease> then);
  void keep_alive(const Caller& caller, LeaseId id, Then<Lease> then);
  void revoke(const Caller& caller, LeaseId id, Then<> then);
  void inspect(const Caller& caller, LeaseId id, bool with_keys, Then<Lease> then);
  void list(const Caller& caller, Then<std::vector<LeaseId>> then);

  void tick();

 private:
  struct Timer {
    std::int64_t seconds = 0;
    MemberId keeper{};
    Duration due{};
    Duration wanted_until{-1};     // By a grant or a keep-alive at this node.
    bool keeper_was_gone = false;  // The keeper was gone when it was last due.
  };
  // A keep-alive for a lease that may be on its way from a peer.
  struct Early {
    Duration until;
    Caller caller;
    LeaseId id;
    Then<Lease> then;
  };

  void on_register(std::string_view name) override;
  void on_event(const Event& event) override;
  void before_merge(const crdt::Change& change) override;

  Right right_to_keys(Permission::Mode mode, LeaseId id) const;
  Duration now() const;
  void attach(crdt::KeyId key, LeaseId lease);
  void arm(LeaseId id, Timer& timer);
  void keep(Edit& edit, LeaseId id, std::int64_t seconds) const;
  void refresh(const Caller& caller, LeaseId id, Then<Lease> then);
  Verdict end(Edit& edit, LeaseId id) const;
  void expire(LeaseId id);
  void on_due(LeaseId id, Timer& timer);
  bool is_gone(MemberId keeper) const;
  void answer_early_keep_alives();
  void outlive_expiry(const crdt::Change& change);
  void join_revocation(const crdt::Op& op);

  const Members* members_;
  const PeerProgress* peer_progress_;
  std::map<LeaseId, Timer> timers_;
  std::set<std::pair<Duration, LeaseId>> by_due_;
  std::map<LeaseId, std::set<std::string>> keys_;
  boost::unordered_flat_map<crdt::KeyId, LeaseId> lease_of_;
  std::set<LeaseId> orphans_;  // May have keys and no lease.
  std::deque<Early> early_;
  Duration clock_{};  // Stands nearly still while the process does.
  Instant ticked_;
};

}  // namespace skerry::kv
