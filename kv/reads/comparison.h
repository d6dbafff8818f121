#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "kv/revisions/view.h"

namespace skerry::kv {

// Finds out whether a compare holds, a slice at a time, while the store moves on. Keys that are
// written after it has passed them are looked at again, so its verdict is of the latest view. The
// compare must outlive it.
class Comparison {
 public:
  explicit Comparison(const Compare& compare) : compare_(&compare) {}

  // None if it needs another slice. Later views must be of later horizons, and have no overlay.
  // Looking at the events in between is paid from `catching_up`.
  std::optional<bool> holds(const View& view, Slice& slice, Slice& catching_up);

 private:
  void restart(const View& view);
  bool catch_up(const View& view, Slice& slice);
  Detail detail() const;

  const Compare* compare_;
  Revision origin_ = 0;  // Of the store's revisions; 0 before the start.
  std::size_t next_event_ = 0;
  std::optional<KeyRange> rest_;        // That it has yet to scan.
  std::optional<std::string> witness_;  // A key for which it fails.
  // Whether there is a key in what it has scanned. Not known after a delete.
  std::optional<bool> has_key_ = false;
};

// Whether each of `changes`, which are a key's conflicts, is among those `seen`.
bool are_all_seen(const Hashes& changes, Hashes seen);

}  // namespace skerry::kv
