#include "kv/space/policy.h"

#include <algorithm>

namespace skerry::kv {
namespace {

using Bytes = std::uint64_t;

constexpr Bytes kLeastChangeBytes = Bytes{64} << 10;

Bytes less(Bytes from, Bytes taken) { return from - std::min(from, taken); }

// `bytes` times `over` by `under`.
Bytes scaled(Bytes bytes, Bytes over, Bytes under) {
  constexpr double kMost = 0x1p62;
  return static_cast<Bytes>(std::min(
      static_cast<double>(bytes) * static_cast<double>(over + 1) / static_cast<double>(under + 1),
      kMost));
}

// A third of what is left, so that it fits beside its own copy in a checkpoint. Where nothing that
// is let go of would be enough, a little spares the peers a state merge for every change.
Bytes share_for_peers(Bytes limit, Bytes needed) {
  return needed <= limit ? (limit - needed) / 3 : limit / 32;
}

class Planner {
 public:
  Planner(const SpaceLimits& limits, const DiskFacts& disk, const StoreFacts& store)
      : limits_(limits), disk_(disk), store_(store), stored_(disk.stored_bytes()) {}

  SpacePlan plan() const {
    const Bytes reserve = limits_.reserve_bytes;
    SpacePlan plan{alarm(), disk_.waits_for_room || disk_.is_slow};
    // A put goes in the log and in the way out. In memory it is state, history and indexes.
    plan.put_bytes = std::min({less(limits_.quota_bytes, stored_), less(spare(), reserve) / 2,
                               less(usable_memory(), memory()) / 3});
    plan.largest_put_bytes = less(spare(), reserve / 2) / 2;
    // The quota never stops a merge: the nodes would not converge, and might not hear of deletes.
    const Bytes memory_for_merges = less(usable_memory() + usable_memory() / 16, memory());
    plan.merge_room = {std::min(less(spare(), reserve / 2), memory_for_merges),
                       std::min(less(disk_.usage.room_bytes, reserve / 4),
                                memory_for_merges + usable_memory() / 8)};
    // While a change is made, each of its ops takes up to 24 times its size in memory.
    const Bytes change_bytes = std::max(
        std::max(less(usable_memory(), memory()), usable_memory() / 8) / 24, kLeastChangeBytes);
    plan.part_bytes = std::min(change_bytes, plan.largest_put_bytes);
    plan.erase_bytes = std::min<Bytes>(change_bytes, kMaxErasedBytes);
    plan.held_weight = held_weight();
    plan.checkpoint =
        !disk_.is_checkpointing && is_checkpoint_due(plan.alarm) &&
        checkpoint_of(store_.weight()) + reserve / 16 <= disk_.usage.checkpoint_room_bytes;
    return plan;
  }

 private:
  // What is stored already is no larger for being stored again, but for each key's own hash.
  Bytes checkpoint_of(Bytes weight) const {
    constexpr Bytes kBytesPerKey = 48;
    return std::min(weight, stored_ + kBytesPerKey * store_.live_keys);
  }

  // A checkpoint of the live data or the one under way, and a delete of every key.
  Bytes way_out() const {
    return checkpoint_of(
               std::max(store_.live_weight, disk_.is_checkpointing ? store_.weight_then : 0)) +
           2 * store_.live_key_bytes;
  }

  Bytes spare() const {
    return std::min(less(disk_.usage.checkpoint_room_bytes, way_out()), disk_.usage.room_bytes);
  }

  Bytes memory() const { return store_.live_memory + store_.history_memory; }

  // The rest is for the program, its threads and its buffers.
  Bytes usable_memory() const {
    constexpr Bytes kMostOverhead = Bytes{32} << 20;
    const Bytes limit = std::min<Bytes>(limits_.memory_bytes, INT64_MAX);
    return limit - std::min(limit / 4, kMostOverhead);
  }

  Alarm alarm() const {
    if (disk_.waits_for_room || spare() < limits_.reserve_bytes) {
      return Alarm::kDisk;
    }
    if (stored_ > limits_.quota_bytes) {
      return Alarm::kQuota;
    }
    if (memory() > usable_memory()) {
      return Alarm::kMemory;
    }
    return disk_.alarm_raised ? Alarm::kOperator : Alarm::kNone;
  }

  Bytes held_weight() const {
    const Bytes needed = store_.live_weight + store_.wanted_weight;
    const Bytes room = std::min(limits_.quota_bytes,
                                less(disk_.usage.checkpoint_room_bytes, limits_.reserve_bytes));
    // History is taken to compress as the rest has.
    const Bytes packed = std::min(stored_, store_.weight());
    const Bytes on_disk = scaled(share_for_peers(room, scaled(needed, packed, store_.weight())),
                                 store_.weight(), packed);
    const Bytes needed_memory =
        store_.live_memory +
        scaled(store_.wanted_weight, store_.history_memory, store_.history_weight);
    return std::min(on_disk, scaled(share_for_peers(usable_memory(), needed_memory),
                                    store_.history_weight, store_.history_memory));
  }

  // A checkpoint costs about the store's weight. Under load it waits until it would free half as
  // much, or spare a start the changes that have been cut from a long log. At rest it tidies up for
  // less, and under pressure for any.
  bool is_checkpoint_due(Alarm alarm) const {
    constexpr Bytes kBusyFactor = 128;
    const Bytes weight = store_.weight();
    const Bytes log = disk_.usage.log_bytes;
    const Bytes least = std::min(limits_.least_log_bytes, limits_.quota_bytes / 8);
    // Under pressure one is due at every step of the cut, and they must not take all the disk's
    // time. One that would free most of what is stored is worth it.
    if (disk_.has_just_checkpointed && weight >= std::max(stored_, store_.weight_then) / 2) {
      return false;
    }
    if (alarm == Alarm::kQuota || alarm == Alarm::kDisk) {
      return store_.has_cut_since || log > std::max(least, std::min(weight, stored_) / 10);
    }
    const Bytes headroom =
        std::min(less(limits_.quota_bytes, stored_), less(spare(), limits_.reserve_bytes));
    if (less(log + store_.weight_then, weight) > std::max({least, headroom, weight / 10})) {
      return true;
    }
    if (disk_.at_rest) {
      return log > std::max(least, weight / 10) ||
             (stored_ > least && weight < store_.weight_then / 5 * 4);
    }
    return stored_ > weight + weight / 2 + kBusyFactor * least ||
           (store_.has_cut_since && log > std::max(weight, 8 * kBusyFactor * least));
  }

  SpaceLimits limits_;
  DiskFacts disk_;
  StoreFacts store_;
  Bytes stored_;
};

}  // namespace

SpacePlan plan_space(const SpaceLimits& limits, const DiskFacts& disk, const StoreFacts& store) {
  return Planner(limits, disk, store).plan();
}

}  // namespace skerry::kv
