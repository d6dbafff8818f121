#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <string_view>

#include "crdt/sync.h"
#include "kv/revisions/revision_index.h"
#include "kv/watch/conflict_log.h"
#include "kv/watch/watch.h"

namespace skerry::kv {

// Finds the watches that an event concerns, without looking at the others.
//
// A watch is filed under the prefix that all keys of its range share. An event then costs one
// lookup for each length of prefix in use, however many watches there are.
class WatchIndex {
 public:
  explicit WatchIndex(const RevisionIndex& revisions)
      : revisions_(&revisions), conflict_log_(revisions), published_(revisions.latest()) {}

  // Lets watches see events up to `revisions`, and wakes those that it concerns.
  void publish(RevisionHorizon revisions, const crdt::Horizon& changes);

  // Ends as compacted all but those that started from heads.
  void end_watches_by_revision();

  const RevisionIndex& revisions() const { return *revisions_; }
  ConflictLog& conflict_log() { return conflict_log_; }
  RevisionHorizon published() const { return published_; }
  const crdt::Heads& heads() const { return heads_; }
  std::size_t size() const { return size_; }

 private:
  friend class Watch;

  struct PrefixHash : std::hash<std::string_view> {
    using is_transparent = void;
  };

  // What one publish() has done so far.
  struct Round {
    std::size_t looks = 0;
    std::set<const void*> woken;  // The crowds of which no watch is idle.
  };

  void add(Watch& watch);
  void remove(Watch& watch);
  void wake_for_events(std::size_t first_event);
  void wake_for_conflicts();
  void wake_by_range(std::size_t first_event);
  void wake_for(std::size_t event_index, Round& round);

  const RevisionIndex* revisions_;
  ConflictLog conflict_log_;
  RevisionHorizon published_;
  std::size_t published_conflicts_ = 0;  // Entries of that log.
  crdt::Heads heads_;
  std::size_t size_ = 0;
  boost::unordered_flat_map<std::string, boost::unordered_flat_set<Watch*>, PrefixHash,
                            std::equal_to<>>
      by_prefix_;
  boost::unordered_flat_set<Watch*> with_conflicts_;
  std::map<std::size_t, std::size_t> prefix_lengths_;  // How many watches have each.
};

}  // namespace skerry::kv
