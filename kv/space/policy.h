#pragma once

// The one space policy: a pure function from how things stand to what may be done.
//
// It keeps a way out. There is always room for a checkpoint of the live data, and for the deletes
// that come before it, so that deleting and compacting ends any alarm.

#include <cstddef>
#include <cstdint>

#include "crdt/transfer/state_transfer.h"
#include "kv/api/limits.h"
#include "persist/persister.h"

namespace skerry::kv {

struct SpaceLimits {
  std::uint64_t quota_bytes = std::uint64_t{2} << 30;
  std::uint64_t memory_bytes = UINT64_MAX;  // Of the whole process.
  // Beyond the way out. Puts stop at it, and peers' writes at half of it.
  std::uint64_t reserve_bytes = std::uint64_t{4} << 20;
  // A log shorter than this is worth a checkpoint only under pressure.
  std::uint64_t least_log_bytes = std::uint64_t{64} << 10;
};

// What the store's owner knows.
struct DiskFacts {
  std::uint64_t stored_bytes() const { return usage.checkpoint_bytes + usage.log_bytes; }

  persist::Persister::Usage usage{};
  bool at_rest = false;         // Nothing has been written for a while.
  bool alarm_raised = false;    // By an operator.
  bool waits_for_room = false;  // A record did not fit.
  bool is_slow = false;         // A record is taking very long.
  bool is_checkpointing = false;
  bool has_just_checkpointed = false;  // Under an alarm, and for how long that took.
};

// What the store knows. A weight is bytes before compression.
struct StoreFacts {
  std::uint64_t weight() const { return live_weight + history_weight; }

  std::uint64_t live_keys = 0;
  std::uint64_t live_key_bytes = 0;
  std::uint64_t live_weight = 0;
  std::uint64_t history_weight = 0;
  std::uint64_t wanted_weight = 0;  // Of the history that clients have not given up.
  std::uint64_t live_memory = 0;
  std::uint64_t history_memory = 0;
  // The weight when the last checkpoint began, and whether the cut has moved since.
  std::uint64_t weight_then = 0;
  bool has_cut_since = false;
};

enum class Alarm : std::uint8_t { kNone, kOperator, kQuota, kDisk, kMemory };

struct SpacePlan {
  Alarm alarm = Alarm::kNone;  // Under any, puts are refused.
  bool stalled = false;        // Nothing can be written now.
  // Until the next plan: a put may begin while less than the first has been written, and must end
  // within the second.
  std::uint64_t put_bytes = UINT64_MAX;
  std::uint64_t largest_put_bytes = UINT64_MAX;
  // The most that the typed values of one request may come to as parts, by bytes_to_erase().
  std::uint64_t part_bytes = UINT64_MAX;
  crdt::Room merge_room{};
  // A delete of more than this, by bytes_to_erase(), is made as several changes.
  std::size_t erase_bytes = kMaxErasedBytes;
  // The most history that is kept only for peers, backups and transfers.
  std::uint64_t held_weight = UINT64_MAX;
  bool checkpoint = false;  // One is due, and would fit.
};

SpacePlan plan_space(const SpaceLimits& limits, const DiskFacts& disk, const StoreFacts& store);

}  // namespace skerry::kv
