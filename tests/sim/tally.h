#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace skerry::test {

// How often each thing has happened. A check of what never happens could not fail, so a long run
// in which one of these stays at zero fails.
struct Tally {
  enum Kind : std::uint8_t {
    kWrite,
    kStop,
    kRollback,
    kCheckpoint,
    kStateMerge,
    kStateOfManyChunks,
    kActInMerge,
    kResumedTransfer,
    kFewLinks,
    kSweptDelete,
    kPastRead,
    kRefusedRead,
    kCancelledWatch,
    kMergeableEvent,
    kConcurrentListEdit,
    kListDelete,
    kGrantOrCounterDelete,
    kLeaseMove,
    kLeaseKept,
    kLeaseRestored,
    kLeaseRevoked,
    kLeaseTakenOver,
    kStrangersChange,
    kWithdrawal,
    kRootLogin,
    kNoSpace,
    kDiskFilled,
    kAlarmEnded,
    kStalledPeer,
    kFilledByPeers,
    kJoin,
    kRefill,
    kFounderAgain,
    kRemoval,
    kRemovedRestart,
    kGone,
    kWaitMet,
    kWaitTimedOut,
    kCopy,
    kClockSet,
    kTimedByClock,
    kMergedByOldRelease,
    kUpgrade,
    kKinds
  };
  static constexpr auto kNames = std::to_array<std::string_view>({
      "writes acknowledged",
      "stops",
      "disks rolled back",
      "checkpoints",
      "state merges",
      "state merges of many chunks",
      "turns of clients in the course of a state merge",
      "transfers of state taken up again",
      "clusters that settled on few links",
      "deletes swept",
      "reads of the past",
      "reads refused as compacted",
      "watches cancelled",
      "winners that a mergeable watch was owed",
      "concurrent edits of a list",
      "deletes of a list",
      "deletes of a grant or a counter",
      "leases moved to another node",
      "leases kept to the end",
      "leases kept though a node had expired them",
      "leases revoked while kept alive",
      "leases taken from a keeper that could not end them",
      "account changes by strangers",
      "passwords and rights withdrawn",
      "logins of root",
      "puts refused for space",
      "disks filled by something else",
      "alarms ended on a cut-off site",
      "runs beside a stalled peer",
      "disks filled by peers",
      "joins",
      "wiped nodes refilled",
      "wiped nodes started as founders",
      "removals",
      "restarts of removed nodes",
      "members gone for good",
      "waits for heads met",
      "waits for heads timed out",
      "copies counted",
      "wall clocks set wrong",
      "changes timed by a clock",
      "changes merged by an old release",
      "upgrades",
  });
  static_assert(kNames.size() == kKinds);

  void add(Kind kind, std::uint64_t times = 1) { counts.at(kind) += times; }
  void add_if(bool happened, Kind kind) { add(kind, happened ? 1 : 0); }

  std::array<std::uint64_t, kKinds> counts{};
};

}  // namespace skerry::test
