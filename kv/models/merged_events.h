#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "kv/revisions/revision_index.h"

namespace skerry::kv {

// The events that a state merge makes in the dismerge model, worked out in steps.
//
// Keys share a revision only if one change put them. Deletes come first, in order of key, since a
// state does not say which change made them. Puts follow in the order of their changes' stamps. So
// the revisions depend on what the merge does, and not on the order in which it did it.
class MergedEvents {
 public:
  // The key's event, without its revision, given an op of the merge. None if the key is as it was.
  using Maker = std::function<std::optional<Event>(crdt::KeyId, crdt::OpIndex)>;
  // The key whose event an effect may make, if any.
  using Filter = std::function<std::optional<crdt::KeyId>(const crdt::Observer::Effect&)>;

  MergedEvents(RevisionIndex& revisions, Filter filter, Maker maker)
      : revisions_(&revisions), filter_(std::move(filter)), maker_(std::move(maker)) {}

  void add(const crdt::Observer::Effect& effect) { effects_.push_back(effect); }
  // Once all effects are added, and their keys are as the merge leaves them. Returns whether that
  // is all.
  bool work(std::size_t steps);
  // Gives the index these events and, if there are any, those that were worked out `ahead`, but not
  // theirs of the keys in `redone`.
  void push(const MergedEvents* ahead, const std::vector<crdt::KeyId>& redone) const;

 private:
  struct Entry {
    crdt::Stamp change;  // The latest that has put the key, or zero.
    Event event;
  };
  // Of entries_, and sorted.
  struct Run {
    std::size_t next;
    std::size_t end;
  };

  void note(const crdt::Observer::Effect& effect);
  void make_run(std::size_t size);
  void merge_runs(std::size_t steps);
  bool precedes(const Entry& a, const Entry& b) const;

  RevisionIndex* revisions_;
  Filter filter_;
  Maker maker_;
  std::deque<crdt::Observer::Effect> effects_;
  std::deque<Entry> entries_;
  crdt::Table<std::uint32_t> numbers_;  // By key: that of its entry plus one, or 0.
  std::size_t made_ = 0;                // The entries before this are in runs.
  std::vector<Run> runs_;               // A heap.
  crdt::Table<Entry> ordered_;
};

}  // namespace skerry::kv
