#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <utility>

#include "tests/sim/reads.h"
#include "tests/sim/tally.h"
#include "tests/support/random.h"

namespace skerry::test {

// A client of one node, through all its lives, that compacts, reads the past and follows a watch.
// It knows how much history the node may have given up, and takes no refusal of the rest.
class HistoryClient {
 public:
  // All that it knows. That stays true of a copy of the node's disk taken at the same time.
  struct Knowledge {
    kv::Revision may_be_compacted = 0;
    kv::Revision is_compacted = 0;
    std::map<kv::Revision, Contents> past;
    Contents mirror;           // What the watch's events add up to,
    kv::Revision through = 0;  // up to this revision.
  };

  // `retained` is the node's retention in revisions, or 0.
  explicit HistoryClient(kv::Revision retained) : retained_(retained) {}

  // Call when the node has started, when it serves, and before it ends.
  void connect(kv::Store& store);
  void resume();
  void disconnect();

  void compact();
  // The node has no right to have given up this revision, or any later.
  kv::Revision oldest_owed();
  // `now` is what the node has on disk.
  void check(const Contents& now, Random& random, Tally& tally);

  Knowledge knowledge();
  // Call while disconnected.
  void roll_back(Knowledge earlier) { known_ = std::move(earlier); }

 private:
  // Only dismerge promises that a merge leaves the past as it was, and that a watch misses nothing.
  bool is_dismerge() const { return store_->identity().model == kv::ModelKind::kDismerge; }
  kv::Revision oldest_retained();
  void note_merges(const Contents& now);
  kv::Outcome<Contents> read_checked(kv::Revision revision, Tally& tally);
  void check_past(kv::Revision revision, Tally& tally);
  void watch_from_mirror();
  void follow_watch(Tally& tally);

  kv::Revision retained_;
  Knowledge known_;
  kv::Store* store_ = nullptr;
  std::unique_ptr<kv::Watch> watch_;
  std::map<std::uint64_t, kv::Revision> revisions_by_changes_;
  std::uint64_t merged_states_ = 0;
  std::uint64_t merges_ = 0;  // Of changes and of states.
  std::map<kv::Revision, Contents> past_since_merge_;
};

}  // namespace skerry::test
