#pragma once

// What clients of the simulation ask of a store, without waiting.

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kv/store.h"

namespace skerry::test {

using Contents = std::map<std::string, std::string>;

// Keys that start with this have values that are too large to read at each step. They sort last.
inline constexpr std::string_view kBulkPrefix = "~";

// Has every right, whether or not authentication is on.
const kv::Caller& root();

// All the keys, now or at `revision`. Bulk values are left empty.
kv::Outcome<std::vector<kv::KeyValue>> list_at(kv::Store& store, kv::Revision revision = 0);
kv::Outcome<Contents> read_at(kv::Store& store, kv::Revision revision = 0);
// A value as those two give it.
std::string value_shown(const kv::KeyValue& kv);
// As the next write would see it.
std::optional<kv::KeyValue> read_latest(const kv::Store& store, const std::string& key);

// Nothing is on its way to disk.
bool is_at_rest(const kv::Store& store);

// Names the change that holds a write.
struct Mark {
  static Mark of_last_write(const kv::Store& store);
  // Makes the write as root, without waiting for the disk. None if it is refused at once.
  static std::optional<Mark> of_write(kv::Store& store, const kv::Request& request);
  bool is_in(const kv::Store& store) const;

  friend bool operator==(const Mark&, const Mark&) = default;

  crdt::ActorId actor{};
  std::uint64_t sequence = 0;
};

}  // namespace skerry::test
