#pragma once

#include <optional>
#include <string>
#include <vector>

#include "crdt/change/version.h"

namespace skerry::cli {

// Draws a hash graph in text, as git does, one change at a time with children before parents.
class GraphDrawing {
 public:
  // The lines for one change, with `text` beside its star.
  std::string add(const crdt::ChangeId& change, const crdt::Heads& parents,
                  const std::string& text);

 private:
  std::vector<std::optional<crdt::Hash>> lanes_;  // The change that each leads down to.
};

}  // namespace skerry::cli
