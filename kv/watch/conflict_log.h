#pragma once

#include <cstddef>
#include <deque>
#include <optional>

#include "kv/api/records.h"
#include "kv/revisions/revision_index.h"

namespace skerry::kv {

// The keys that a merged change may have left with a new conflict, in the order of those changes. A
// put that loses makes no event, so a watch that asks for conflicts follows this too. Like the
// events, it is derived from history and goes with the cut.
class ConflictLog {
 public:
  struct Entry {
    crdt::Position change;
    crdt::KeyId key;
  };

  explicit ConflictLog(const RevisionIndex& revisions) : revisions_(&revisions) {}

  // Call it for each register that another process's change has just written.
  void note(crdt::KeyId written);
  // Lets go of the entries whose changes are cut.
  void trim();

  // Entries keep their numbers.
  std::size_t first() const { return first_; }
  std::size_t size() const { return first_ + entries_.size(); }
  const Entry& operator[](std::size_t number) const { return entries_[number - first_]; }
  // The first entry of the change at `position`, or of a later one.
  std::size_t first_of(crdt::Position position) const;
  bool is_cut(std::size_t number) const;

  // None unless the key has conflicts at `horizon` that it did not have before the entry's change.
  std::optional<WatchEvent> event_of(const Entry& entry, RevisionHorizon horizon,
                                     Detail detail) const;

 private:
  const RevisionIndex* revisions_;
  std::deque<Entry> entries_;
  std::size_t first_ = 0;
};

}  // namespace skerry::kv
