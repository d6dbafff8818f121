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
  std::string editions;        // In the mergeable model, what its register is to hold.
};
using Overlay = std::map<std::string, Written, std::less<>>;

// Reads the store at one point of its history, with an overlay on top if there is one; or at heads.
class View {
 public:
  View(const History& history, History::Point point, const Overlay* overlay = nullptr)
      : history_(&history), point_(point), overlay_(overlay) {}
  View(const History& history, const crdt::Snapshot& snapshot)
      : history_(&history), snapshot_(&snapshot) {}

  History::Point point() const { return point_; }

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

  const History* history_;
  History::Point point_;
  const Overlay* overlay_ = nullptr;
  const crdt::Snapshot* snapshot_ = nullptr;
};

}  // namespace skerry::kv
