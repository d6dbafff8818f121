#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kv/lease/settlement.h"

namespace skerry::kv {

// Leases, and the keys attached to them. docs/guarantees.md has the rules.
//
// A lease's terms hold its time to live and its keeper: the member that last granted or refreshed
// it. Deadlines are not replicated, so only the keeper can tell that one has passed.
class Leases final : Service, private Replica::Subscriber {
 public:
  struct Inspection : Lease {
    std::shared_ptr<LongList<KeyValue>> unread_keys{};  // In place of `keys`, if they are many.
  };

  Leases(Replica& replica, AccessControl& access, const Members& members,
         PeerProgress& peer_progress);

  const std::set<std::string>& keys_of(LeaseId id) const { return keys_.of(id); }
  std::size_t size() const { return timers_.size(); }

  // An id of 0 leaves the choice to the store.
  void grant(const Caller& caller, LeaseId id, std::int64_t seconds, Then<Lease> then);
  // Grants a lease that began elsewhere: its first term is the time that it has left. For root
  // only.
  void resume(const Caller& caller, const Lease& lease, Then<Lease> then);
  void keep_alive(const Caller& caller, LeaseId id, Then<Lease> then);
  void revoke(const Caller& caller, LeaseId id, Then<> then);
  void inspect(const Caller& caller, LeaseId id, bool with_keys, Then<Inspection> then);
  void list(const Caller& caller, Then<std::vector<LeaseId>> then);

  void tick();

 private:
  // A keep-alive for a lease that may be on its way from a peer.
  struct Early {
    Duration until;
    Caller caller;
    LeaseId id;
    Then<Lease> then;
  };

  Outcome<Lease> begin(LeaseId id, std::int64_t seconds, LongEdit& edit);
  void on_register(std::string_view name) override;
  void on_events(std::size_t begin, std::size_t end) override;
  void on_conflict(crdt::KeyId key) override { repairs_.on_conflict(key); }
  void before_merge(const crdt::Change& change) override { repairs_.before_merge(change); }
  void before_state_merge(const crdt::StateDiff& diff) override { repairs_.before_merge(diff); }
  void after_merge() override;

  Right right_to_keys(Permission::Mode mode, LeaseId id) const;
  template <typename T, typename Change>
  void write_long(const Caller& caller, const Right& right, Replica::Room room, Then<T> then,
                  const Change& change);
  void keep(LeaseId id, LeaseTerms terms, LongEdit& edit);
  void refresh(const Caller& caller, LeaseId id, Then<Lease> then);
  bool must_write_terms(const LeaseTimers::Timer& timer) const;
  void answer_early_keep_alives();
  void on_due(LeaseId id);
  bool is_gone(MemberId keeper, LeaseId id) const;
  bool is_outvoted(LeaseId id) const;
  bool has_leftovers(LeaseId id) const;
  void expire(LeaseId id);

  const Members* members_;
  const PeerProgress* peer_progress_;
  LeaseTimers timers_{*replica_};
  AttachedKeys keys_{replica_->revisions()};
  Endings endings_{*replica_, *members_, keys_};
  Repairs repairs_{*replica_, timers_, keys_, endings_};
  Settlement settlement_{*replica_, *members_, *peer_progress_, endings_, repairs_};
  std::set<LeaseId> ended_;     // Those that may still have keys or terms.
  std::set<LeaseId> outvoted_;  // By the last merge, a rival's terms may have won over this node's.
  std::deque<Early> early_;
};

}  // namespace skerry::kv
