#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "kv/reads/overlay_copy.h"

namespace skerry::kv {

// What a view shows, kept as it is while the store moves on. It holds off the cut for as
// long as space allows, whatever is compacted meanwhile.
class FixedView {
 public:
  // `writes` take the place of its overlay, as they are now.
  explicit FixedView(const View& view, std::shared_ptr<const OverlayCopy> writes = nullptr);

  // Refuses once the node has let go of what it needs.
  Outcome<View> view() const;

 private:
  const RevisionIndex* revisions_;
  RevisionHorizon horizon_;
  std::shared_ptr<const OverlayCopy> writes_;
  std::size_t step_;
  std::optional<crdt::Snapshot> snapshot_;
  Revision origin_;
  std::size_t next_event_ = 0;  // The first that it does not see.
  crdt::Document::Pin pin_;
};

}  // namespace skerry::kv
