#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "kv/revisions/revision_index.h"
#include "kv/sharing/slice.h"

namespace skerry::kv {

// A key as writes that are not yet a change have left it.
struct Written {
  std::optional<KeyValue> kv;  // None if they deleted it.
  std::string stored{};        // What its register is to hold, if that has yet to be put.
  // In a copy that several views share: from which step on it is so, and what it was until then.
  std::size_t since = 0;
  std::shared_ptr<const Written> earlier{};
};
using Overlay = std::map<std::string, Written, std::less<>>;

// Reads the store at one horizon, with an overlay on top if there is one; or at heads.
class View {
 public:
  // Is given the key's number too, unless the key is from the overlay. Returns whether to go on.
  using Visit = std::function<bool(KeyValue&&, std::optional<crdt::KeyId>)>;

  View(const RevisionIndex& revisions, RevisionHorizon horizon, const Overlay* overlay = nullptr,
       std::size_t step = 0)
      : revisions_(&revisions), horizon_(horizon), overlay_(overlay), step_(step) {}
  View(const RevisionIndex& revisions, const crdt::Snapshot& snapshot)
      : revisions_(&revisions), snapshot_(&snapshot) {}

  const RevisionIndex& revisions() const { return *revisions_; }
  RevisionHorizon horizon() const { return horizon_; }
  const Overlay* overlay() const { return overlay_; }
  const crdt::Snapshot* snapshot() const { return snapshot_; }

  std::optional<KeyValue> get(std::string_view key, Detail detail) const;
  // For KeyValue::conflicts. A key in the overlay has none, and a view at heads does not tell.
  Hashes conflicts(std::string_view key, Slice& slice) const;
  Hashes conflicts(crdt::KeyId key, Slice& slice) const;
  // Ignores the overlay.
  std::optional<KeyValue> read(crdt::KeyId key, Detail detail, Slice& slice) const;
  // Returns whether it has visited all of `rest`. If the slice is spent first, or `visit` returns
  // false, it narrows `rest` to what is left, which includes that last key.
  bool scan(KeyRange& rest, Detail detail, Slice& slice, const Visit& visit,
            crdt::Direction direction = crdt::Direction::kUp) const;
  // None if the index cannot tell in about the time of a slice.
  std::optional<std::int64_t> count(const KeyRange& range, Slice& slice) const;

 private:
  bool is_latest() const;
  std::optional<KeyValue> read(crdt::KeyId key, Detail detail) const;

  const RevisionIndex* revisions_;
  RevisionHorizon horizon_;
  const Overlay* overlay_ = nullptr;
  std::size_t step_ = 0;
  const crdt::Snapshot* snapshot_ = nullptr;
};

// The field of `kv`, if that is a number, and otherwise 0.
std::int64_t number_in(const KeyValue& kv, Field field);

}  // namespace skerry::kv
