#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "crdt/history/graph.h"
#include "kv/api/records.h"
#include "kv/sharing/slice.h"

namespace skerry::kv {

class WatchIndex;

struct WatchBatch {
  // Every event up to this revision has now been delivered. No revision spans two batches.
  Revision revision = 0;
  std::vector<WatchEvent> events;
  // If not 0, the watch has ended: it needed history from before this revision.
  Revision compacted = 0;
  bool denied = false;  // The watch has ended, since its user has lost the right to it.
  // In place of `events`, if they are too large. Read it through before the next batch.
  std::shared_ptr<LongList<WatchEvent>> unread{};
};

// A cursor over the revision index. It buffers nothing: its owner pulls events when there is room
// for them, so a slow client costs no memory and misses nothing. Destroy it to cancel, before the
// store.
class Watch {
 public:
  // `permitted` is asked before each batch.
  Watch(WatchIndex& watch_index, WatchRequest request, std::function<bool()> permitted,
        std::function<void()> on_ready);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch();

  // Whether next() has work to do.
  bool ready() const { return state_ == State::kReady; }
  // Whether it has delivered all there is, and does not start in the future.
  bool caught_up() const;
  // Call when ready(). The work is bounded, so the batch may be empty with more to come.
  // Its events come to at most `room_bytes`.
  WatchBatch next(std::size_t room_bytes);
  // The same without a bound on one revision.
  WatchBatch next();
  // Where to resume, on any node, after the batches so far.
  crdt::Heads heads();

 private:
  friend class WatchIndex;
  enum class State : std::uint8_t { kIdle, kReady, kEnded };

  // A watch from heads starts where this node has applied, in some order, both changes that the
  // heads include and changes that they do not. The events of a key that both kinds altered are no
  // guide to what the client has, so they give way to one correction at the end of that stretch.
  struct Overlap {
    crdt::Clock clock;    // Of the heads.
    std::size_t end = 0;  // The first event after it.
    // It is known only once these events have been looked at.
    std::size_t unsearched = 0;
    std::size_t search_end = 0;
    std::set<crdt::KeyId> contested{};
  };

  void find_overlap();
  bool search_overlap();
  void take_overlap(WatchBatch& batch);
  void take_events(std::size_t room_bytes, WatchBatch& batch);
  void take_conflicts(std::size_t room_bytes, WatchBatch& batch);
  crdt::Position next_change() const;
  bool owes_conflicts() const;
  void wake(std::size_t event_index);
  bool wants(std::size_t event_index) const;
  bool is_compacted() const;

  WatchIndex* watch_index_;
  std::shared_ptr<const WatchRequest> request_;
  std::function<bool()> permitted_;
  std::function<void()> on_ready_;
  State state_ = State::kIdle;
  std::size_t cursor_ = 0;         // While ready, the first event that may be owed,
  Revision owed_ = 0;              // and the revision that must not be compacted.
  std::size_t next_conflict_ = 0;  // While ready, the first entry of the conflict log that is owed.
  // No event of an earlier revision is reported.
  std::shared_ptr<Revision> least_ = std::make_shared<Revision>();
  std::unique_ptr<Overlap> overlap_;
  crdt::Position stepped_ = 0;  // While catching up: the heads of the changes before this.
  crdt::Heads stepped_heads_;
};

}  // namespace skerry::kv
