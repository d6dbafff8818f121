#pragma once

#include <cstddef>
#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "kv/revisions/model.h"

namespace skerry::kv {

// Does most of a large state merge ahead of time, in steps between which clients are served.
//
// Clients read keys through their events. So the puts of keys can go into the document early, and
// stay unseen until all their events are added at once. A client's write builds on the document, so
// what has gone ahead for its key is first taken back. That key then waits for the rest: the keys
// of leases that the merge expires, and all registers that are not of keys.
//
// On disk the merge follows the writes that were made meanwhile, and a replay does it in one step.
class StateMerger {
 public:
  // The first two must outlive it.
  StateMerger(crdt::Document& document, Model& model, crdt::StateDiff diff);

  // Goes through about `puts`, and shows `save` each chunk as it comes to it. Returns whether only
  // the rest is left.
  bool work(std::size_t puts, const std::function<void(std::string_view)>& save);
  // For Document::merge_state().
  crdt::StateDiff take_rest();

  // The key is about to be written.
  void release(std::string_view key);

  // The registers that it has left with rival puts, ahead of the rest.
  const std::set<crdt::KeyId>& contested() const { return contested_; }

  // What is to be done after the merge.
  std::vector<std::function<void()>> waiters;

 private:
  bool may_go_ahead(std::string_view name) const;
  void take(const crdt::Put& put);
  void close_rest_chunk(std::size_t least_bytes);

  crdt::Document* document_;
  const RevisionIndex* revisions_;
  MergesAhead* model_;  // If null, all is left for the rest.
  crdt::StateDiff diff_;
  std::size_t chunks_done_ = 0;
  std::size_t puts_done_ = 0;  // Of the next chunk.
  std::vector<std::string> rest_;
  crdt::StateChunkWriter rest_chunk_;
  std::set<std::string, std::less<>> released_;
  std::set<crdt::KeyId> contested_;
  std::set<LeaseId> expired_;  // By the merge.
};

}  // namespace skerry::kv
