#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstddef>
#include <optional>

#include "crdt/history/graph.h"

namespace skerry::crdt {

// What the latest changes made at earlier heads had seen, so that the next on each branch need not
// walk back to where the branches parted. Without it, two long branches that grow by turns take
// quadratic time. It is a cache, of at most 16 MiB.
class BranchTips {
 public:
  struct Tip {
    Clock seen;  // Includes the change itself.
    // The changes that it includes from here on form one line of descent.
    Position chain_from;
  };

  // `parents_seen` is the clock of the graph's newest change's parents.
  void add_newest(const Graph& graph, Clock parents_seen, Position chain_from);
  // None unless `heads` is one change that was added, and no state has come that it has not seen.
  std::optional<Tip> find(const Graph& graph, const Heads& heads) const;

 private:
  struct Entry {
    std::size_t bytes() const { return sizeof(Entry) + parents_seen.bytes(); }

    ChangeId change;
    Clock parents_seen;
    Position chain_from;
  };

  void drop_all_but_heads(const Graph& graph);

  boost::unordered_flat_map<ActorId, Entry> entries_;
  std::size_t bytes_ = 0;
};

}  // namespace skerry::crdt
