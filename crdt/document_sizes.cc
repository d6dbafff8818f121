// How large a document is, on disk and in memory. All are estimates from counters, and cost little.

#include <algorithm>
#include <cstddef>

#include "crdt/document.h"

namespace skerry::crdt {

std::size_t Document::live_weight() const {
  constexpr std::size_t kBytesPerKey = 80;
  const Registers::Sizes& sizes = registers_.sizes();
  return sizes.live_key_bytes + sizes.value_bytes + sizes.live_keys * kBytesPerKey;
}

std::size_t Document::history_weight(Position end) const {
  if (std::min(end, graph_.size()) <= graph_.first()) {
    return 0;
  }
  return (end < graph_.size() ? history_weight_.before(end) : history_weight_.total()) -
         history_weight_.before(graph_.first());
}

std::size_t Document::live_memory() const {
  // Its slot, its put at the cut, its places in both indexes, and what the allocator rounds up.
  constexpr std::size_t kBytesPerKey = 160;
  const Registers::Sizes& sizes = registers_.sizes();
  return sizes.key_bytes + sizes.value_bytes + registers_.size() * kBytesPerKey;
}

std::size_t Document::history_memory() const {
  return op_log_.memory_bytes() + puts_at_cut_.kept_bytes() + waiting_.bytes() +
         (graph_.size() - graph_.first()) * sizeof(Graph::Vertex);
}

}  // namespace skerry::crdt
