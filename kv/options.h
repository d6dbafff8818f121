#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

#include "crdt/history/op_log.h"
#include "kv/api/limits.h"
#include "kv/api/time.h"
#include "kv/format/format.h"
#include "kv/sharing/slice.h"
#include "kv/typed/type_registry.h"

namespace skerry::kv {

// What the store is given of the world. It has no clock, randomness or threads of its own.
struct Environment {
  crdt::ActorId actor{};  // Must be new for each start.
  std::function<Instant()> now;
  std::function<std::uint64_t()> random;  // Tokens are made of it.
  std::function<WallTime()> wall_time = system_time;
  crdt::Executor compressor{};
  // Runs `work` on another thread and then `done` on the store's, unless the store has gone.
  std::function<void(std::function<void()> work, std::function<void()> done)> offload =
      [](const auto& work, const auto& done) {
        work();
        done();
      };
  // There is something for begin_flush(). Called in mid-request, so it should only take note.
  std::function<void()> on_unsaved = [] {};
  // A large state merge has begun, and Store::merge_step() is to be called until it has ended. It
  // too should only take note. If this is empty, every merge is one step.
  std::function<void()> on_merging{};
  // There is a step of some client's long work, for Turns::take_next(). It too should only take
  // note. If this is empty, such work is done at once.
  std::function<void()> on_turn{};
  // A peer sent a change that can never apply.
  std::function<void(const crdt::Hash&, const Error&)> on_refused = [](auto&&...) {};
  // A merge has shown that two nodes each let a conditional write of this key through.
  std::function<void(std::string_view key)> on_double_write = [](std::string_view) {};
};

// How much history is kept without anyone asking for a compaction. Zero keeps all.
struct Retention {
  Revision revisions = 0;
  Duration period{};
  // History that an absent peer lacks is held this long, whatever has been compacted.
  Duration offline_peers = std::chrono::hours(1);
  // A transfer of state whose link has dropped can be taken up again for that long, or this.
  Duration broken_transfers = std::chrono::minutes(1);
};

// What orders the changes that a node makes, and so picks among concurrent puts.
enum class ClockKind : std::uint8_t { kHybrid, kLamport };

// What an operator chooses.
struct Settings {
  Limits limits{};
  TypeRegistry types = TypeRegistry();
  Retention retention{};
  // A lease whose keeper has not been linked for this long is expired by others. Zero is never.
  Duration lease_takeover{};
  unsigned bcrypt_cost = 10;
  Duration token_life = std::chrono::minutes(5);
  // These two count only for an empty persister. A node that joins serves nothing until it has
  // filled. A founder that keeps nothing names its birth, to be the same founder at each start.
  bool joins = false;
  std::uint64_t birth = 0;
  ClockKind clock = ClockKind::kHybrid;
  // A state merge of more puts than this is made in steps of that many.
  std::size_t merge_step_puts = 8192;
  // A read of more keys than this is made in slices of that many.
  std::size_t slice_keys = Slice::kKeys;
  // An older one makes the node stand in for an earlier release, as in the simulation.
  Format newest_format = Format::kNewest;
};

}  // namespace skerry::kv
