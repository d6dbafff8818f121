// What the store says of watches, leases and history, as plain values that clients share.

#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "kv/api/request.h"

namespace skerry::kv {

struct WatchRequest {
  KeyRange range;
  Revision start = 0;  // The first revision to report; 0 for the next one.
  bool want_previous = false;
  bool skip_puts = false;
  bool skip_deletes = false;
  // If not empty, in place of `start`: report all that these heads do not include. The node must
  // have them.
  crdt::Heads from{};
  bool with_hashes = false;
  bool with_conflicts = false;  // Also report each key that gets a new conflict.
  // For Client::watch(): where the watch cannot go on from its place, list the keys and go on.
  bool relist = false;
};

struct WatchEvent {
  bool is_delete = false;
  KeyValue kv;  // For a delete, just the key and the revision.
  std::optional<KeyValue> previous;
  // Nothing has become of the key but that it has new `kv.conflicts`. The rest says how it stands.
  bool is_conflict = false;
};

struct Lease {
  LeaseId id = 0;
  std::int64_t granted_seconds = 0;
  std::int64_t remaining_seconds = 0;  // Away from the keeper, all that was granted.
  std::vector<std::string> keys{};
};

// Who made a change, and when.
struct Author {
  std::string node;  // Empty for a change that release 0.1.0 made.
  // By hybrid time: the node's clock, or the latest time that it had seen. None for Lamport time.
  std::optional<std::chrono::sys_time<std::chrono::milliseconds>> time;
};

struct Op {
  std::string kind;  // key, part, lease, member, auth or other.
  std::string key;   // For a key or a part, the key; otherwise the lease's or member's id in hex.
  std::string path;  // Of a part, within its value.
  std::optional<std::string> value;  // None for a delete. Empty but for keys and parts.
};

struct Change {
  crdt::ChangeId id;
  std::uint64_t sequence = 0;
  crdt::Heads parents;
  std::uint64_t op_count = 0;
  std::vector<Op> ops;
  Author author{};
};

// One write of a key.
struct Write {
  std::string key;
  std::string path;  // Of a part, for a conflict inside a typed value.
  crdt::ChangeId change;
  std::optional<std::string> value;  // None for a delete.
  bool wins = false;                 // It is what a read gives now.
  Author author{};
};

// Ends a key's conflicts, by one write that replaces all the writes in them.
struct Resolution {
  struct Winner {};  // What a read gives now.
  struct Deleted {};

  std::string key;
  // Or a value, or the side of the change with that hash.
  std::variant<Winner, Deleted, std::string, crdt::Hash> keep{};
  // If set, it is refused unless the key has this one's `mod_hash` (without one, `mod_revision`),
  // and no other `conflicts`.
  std::optional<KeyValue> seen{};
};

struct Difference {
  std::string key;
  std::optional<std::string> before;
  std::optional<std::string> after;
};

// An answer holds at most `limit` items, and stops early past 4 MiB.
template <typename Item>
struct Page {
  std::vector<Item> items;
  bool more = false;
};

}  // namespace skerry::kv
