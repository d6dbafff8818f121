#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "kv/revisions/revision_index.h"

namespace skerry::kv {

// A key as writes that are not yet a change have left it.
struct Written {
  std::optional<KeyValue> kv;  // None if they deleted it.
  std::string stored{};        // What its register is to hold, if that has yet to be put.
};
using Overlay = std::map<std::string, Written, std::less<>>;

// Reads the store at one horizon, with an overlay on top if there is one; or at
// heads.
class View {
 public:
  View(const RevisionIndex& revisions, RevisionHorizon horizon, const Overlay* overlay = nullptr)
      : revisions_(&revisions), horizon_(horizon), overlay_(overlay) {}
  View(const RevisionIndex& revisions, const crdt::Snapshot& snapshot)
      : revisions_(&revisions), snapshot_(&snapshot) {}

  RevisionHorizon horizon() const { return horizon_; }

  // Ignores the request's own revision and heads.
  RangeResponse range(const RangeRequest& request) const;
  bool holds(const Compare& compare) const;
  std::optional<KeyValue> get(std::string_view key, Detail detail) const;
  // Visits keys in order until `visit` returns false.
  void scan(const KeyRange& range, Detail detail,
            const std::function<bool(KeyValue&&)>& visit) const;

 private:
  std::optional<KeyValue> read(crdt::KeyId key, Detail detail) const;
  std::int64_t count(const KeyRange& range) const;

  const RevisionIndex* revisions_;
  RevisionHorizon horizon_;
  const Overlay* overlay_ = nullptr;
  const crdt::Snapshot* snapshot_ = nullptr;
};

}  // namespace skerry::kv
