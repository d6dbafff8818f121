#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <optional>

#include "crdt/history/graph.h"

namespace skerry::crdt {

// What the latest changes made at earlier heads had seen, so that the next on each branch need not
// walk back to where the branches parted. Without it, long branches that grow by turns take
// quadratic time. It is a cache of at most 16 MiB, which keeps the heads and a few more.
class BranchTips {
 public:
  // Of the graph's newest change. Those that it includes from `chain_from` on form one line of
  // descent.
  void add_newest(const Graph& graph, Clock parents_seen, Position chain_from);
  // As the graph's clock_at(), if what is kept helps.
  std::optional<Clock> clock_at(const Graph& graph, const Heads& heads) const;
  // None unless `heads` is one change that is kept.
  std::optional<Position> chain_from(const Graph& graph, const Heads& heads) const;

 private:
  struct Entry {
    std::size_t bytes() const { return sizeof(Entry) + parents_seen.bytes(); }

    Position position;
    Position chain_from;
    Clock parents_seen;
  };

  const Entry* find(const Graph& graph, const ChangeId& change) const;
  void drop_the_old(const Graph& graph);

  boost::unordered_flat_map<Hash, Entry> entries_;
  std::size_t bytes_ = 0;
};

}  // namespace skerry::crdt
