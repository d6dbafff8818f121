#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "kv/commit/replica.h"
#include "kv/format/lease_registers.h"

namespace skerry::kv {

inline constexpr std::int64_t kMinLeaseSeconds = 2;
inline constexpr std::int64_t kMaxLeaseSeconds = 9'000'000'000;

// A timer for each lease that exists, on a clock that stands nearly still while the process does.
// None of this is stored.
class LeaseTimers {
 public:
  struct Timer {
    LeaseTerms terms;
    crdt::ChangeId change;  // That put the terms.
    Duration due{};
    Duration wanted_until{-1};     // By a grant or a keep-alive at this node.
    bool keeper_was_gone = false;  // The keeper was gone when it was last due.
    bool kept_durably = false;     // This node is the keeper, and that has been on its disk.
    std::uint64_t departures = 0;  // Of members, when this node last put the terms.
  };

  // `replica` must outlive it.
  explicit LeaseTimers(const Replica& replica);

  // Reads the lease's registers again. New terms start a new term.
  void follow(LeaseId id);
  void tick();
  Duration now() const;

  std::size_t size() const { return timers_.size(); }
  // Null if there is no such lease.
  Timer* find(LeaseId id);
  const Timer* find(LeaseId id) const;
  void arm(LeaseId id);
  // Arms it for a client of this node.
  void want(LeaseId id);
  // Ends the present term early, unless it is refreshed.
  void shorten(LeaseId id, Duration left);
  bool is_wanted(LeaseId id) const;
  std::vector<LeaseId> wanted() const;
  std::vector<LeaseId> in_order_of_due() const;
  std::optional<LeaseId> first_overdue() const;

  // The live puts of the lease's terms by which this node has made itself its keeper. Those that
  // came by a merge are left out: a wiped node that catches up must not act on its former life.
  crdt::Stamps own_puts(LeaseId id) const;

 private:
  const Replica* replica_;
  crdt::Version at_start_;
  std::map<LeaseId, Timer> timers_;
  std::set<std::pair<Duration, LeaseId>> by_due_;
  Duration clock_{};
  Instant ticked_;
};

}  // namespace skerry::kv
