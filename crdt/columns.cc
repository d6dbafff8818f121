#include "crdt/columns.h"

#include "crdt/saved.h"
#include "crdt/transfer/pack.h"

namespace skerry::crdt {

std::vector<std::pair<std::string_view, std::size_t>> column_bytes(const Document& document) {
  const Graph& graph = document.graph();
  std::vector<std::pair<std::string_view, std::size_t>> sums;
  for (Position next = graph.first(); next < graph.size();) {
    PackWriter pack(document);
    for (; next < graph.size() && pack.fill_bytes() < kMaxPackFillBytes; ++next) {
      if (graph.state_merge_at(next) == nullptr) {
        pack.add(next);
      }
    }
    const auto columns = pack.column_bytes();
    sums.resize(columns.size());
    for (std::size_t i = 0; i < columns.size(); ++i) {
      sums[i] = {columns[i].first, sums[i].second + columns[i].second};
    }
  }
  if (const std::size_t present = saved_present(document).size(); present > 0) {
    sums.emplace_back("present state", present);
  }
  return sums;
}

}  // namespace skerry::crdt
