#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "crdt/document.h"
#include "rpc/cli/replay/trace.h"

namespace skerry::cli {

// A trace as changes. Working them out is no cost of the engine, so it is done once and apart.
//
// A line that changes nothing makes no change, and hands its parents on to its children. A writer
// has an actor for each chain of its changes, since it may be on two branches at once.
class Plan {
 public:
  struct Step {
    const Trace::Line* line;
    crdt::Heads heads;
    std::vector<std::size_t> parents;  // The same, as earlier steps.
    std::size_t actor;                 // Counted as they first appear.
  };

  // Throws Failed if a line is too large. The trace must outlive the plan.
  explicit Plan(const Trace& trace);

  // One for each change.
  const std::vector<Step>& steps() const { return steps_; }
  // Makes the changes in a new document: the same ones each time.
  crdt::Document commit() const;

 private:
  crdt::Document new_document() const;
  Result<std::optional<crdt::ChangeId>> take(const Step& step, crdt::Document& document) const;

  std::vector<Step> steps_;
  // What the documents' clock reads.
  std::shared_ptr<crdt::WallMillis> now_ = std::make_shared<crdt::WallMillis>();
};

}  // namespace skerry::cli
