#pragma once

#include <cstddef>
#include <optional>

#include "kv/revisions/view.h"

namespace skerry::kv {

// What a view shows of a range, kept as it is while the store moves on. It holds off the cut for as
// long as space allows, whatever is compacted meanwhile.
class FixedView {
 public:
  FixedView(const View& view, const KeyRange& range);

  // Refuses once the node has let go of what it needs.
  Outcome<View> view() const;
  // Of its copy of the overlay.
  std::size_t memory() const { return memory_; }

 private:
  const RevisionIndex* revisions_;
  RevisionHorizon horizon_;
  Overlay overlay_;
  std::optional<crdt::Snapshot> snapshot_;
  Revision origin_;
  std::size_t next_event_ = 0;  // The first that it does not see.
  crdt::Document::Pin pin_;
  std::size_t memory_ = 0;
};

}  // namespace skerry::kv
