#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "kv/cluster/reach.h"
#include "kv/commit/replica.h"

namespace skerry::kv {

// What this node knows of the other members: what each has on disk, whether it can write, and when
// it was last in reach. Direct peers tell it by sync, and the rest by news.
class PeerProgress {
 public:
  explicit PeerProgress(Replica& replica);

  // The member counts from now on. It is `direct` if this node dials it.
  void expect(MemberId member, bool direct);
  void forget(MemberId member);
  // What the peer has is asked of the session, which must stay until it is unlinked.
  void link(Process peer, crdt::SyncSession& session);
  void unlink(Process peer, crdt::SyncSession& session);
  // It has taken another part of this node's state.
  void note_fetching(MemberId member);
  void set_lacks_room(MemberId member, bool lacks);  // For what that member sends.
  void take(const News& news) { reach_.take(news); }
  // Brings this node's own report up to date, and stores who is absent.
  void tick();

  const Reach& reach() const { return reach_; }
  std::vector<MemberId> members() const;
  bool any_linked() const { return !reach_.own().links.empty(); }
  // Zero while the member is in reach by any path, or may be.
  Duration absence(MemberId member) const;
  // Counts the times that a member has gone out of reach.
  std::uint64_t departures() const { return reach_.departures(); }

  bool holds(MemberId member, crdt::Stamp change) const;
  bool holds(MemberId member, const crdt::Heads& heads) const;
  // How many changes there have been here since the first that it lacks.
  std::uint64_t lag(MemberId member) const;
  // The first position that a member still needs. It leaves out those that have been absent for
  // `absent`, and those that have needed the same for `stuck`, of the times that it was asked.
  crdt::Position first_needed(Duration absent, Duration stuck);

  // It is in reach, and says that it cannot write.
  bool cannot_write(MemberId member) const;
  // Whether a member says which leases clients keep alive there, and whether that one is among
  // them.
  bool lists_leases(MemberId member) const;
  bool uses_lease(MemberId member, LeaseId id) const;
  bool is_lease_used_by_any(LeaseId id) const;
  // Asked for this node's own list.
  std::function<std::vector<LeaseId>()> leases_in_use = [] { return std::vector<LeaseId>(); };

 private:
  struct Holding {
    crdt::Clock clock{};
    bool reported = false;        // Since this node started.
    crdt::ActorId incarnation{};  // The process that has.
    // Of its progress by news: the last that is in the clock, and the earliest since that this node
    // lacks.
    std::uint64_t counted = 0;
    std::vector<crdt::Stamp> awaited{};
  };
  struct Peer {
    mutable Holding holding{};  // Brought up to date when it is asked for.
    bool direct = false;        // It is dialed, or has been linked.
    bool is_unread = false;     // This node has had no room for its writes.
    // What it has needed, and since when.
    crdt::Position need = 0;
    std::optional<Instant> needy_since{};
  };

  bool all_say(MemberId member, bool Condition::* flag) const;
  Condition own_condition();
  void report_heads();
  const crdt::Clock& clock_of(MemberId member, const Peer& peer) const;
  void follow_progress(MemberId member, Holding& holding) const;
  bool count(const std::vector<crdt::Stamp>& heads, Holding& holding) const;
  void store_absences();

  Replica* replica_;
  Reach reach_;
  std::map<MemberId, Peer> peers_;
  std::multimap<MemberId, crdt::SyncSession*> sessions_;  // A member's newest comes last.
  Instant tidied_;
  std::uint64_t reviewed_generation_ = 0;
  bool any_lacks_room_ = false;  // As of that generation of the reach.
  crdt::Position reported_end_ = 0;
  std::optional<Instant> reported_at_;
  crdt::Position last_end_ = 0;
  Instant last_end_since_;
};

}  // namespace skerry::kv
