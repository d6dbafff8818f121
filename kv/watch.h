#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "kv/request.h"

namespace skerry::kv {

class Watchers;

struct WatchRequest {
  KeyRange range;
  Revision start = 0;  // The first revision to report; 0 for the next one.
  bool want_previous = false;
  bool skip_puts = false;
  bool skip_deletes = false;
};

struct WatchEvent {
  bool is_delete = false;
  KeyValue kv;  // For a delete, just the key and the revision.
  std::optional<KeyValue> previous;
};

struct WatchBatch {
  // Every event up to this revision has now been delivered. No revision spans two batches.
  Revision revision = 0;
  std::vector<WatchEvent> events;
  // If not 0, the watch has ended: it needed history from before this revision.
  Revision compacted = 0;
};

// A cursor over history. It buffers nothing: its owner pulls events when there is room for them, so
// a slow client costs no memory and misses nothing. Destroy it to cancel, before the store.
class Watch {
 public:
  Watch(Watchers& watchers, WatchRequest request, std::function<void()> on_ready);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch();

  // Whether next() has work to do.
  bool ready() const { return state_ == State::kReady; }
  // Whether it has delivered all there is, and does not start in the future.
  bool caught_up() const;
  // Call when ready(). The work is bounded, so the batch may be empty with more to come.
  WatchBatch next();

 private:
  friend class Watchers;
  enum class State : std::uint8_t { kIdle, kReady, kEnded };

  void wake(Revision revision);
  bool wants(std::size_t event_index) const;

  Watchers* watchers_;
  WatchRequest request_;
  std::function<void()> on_ready_;
  State state_ = State::kIdle;
  Revision next_;  // Nothing earlier is owed.
};

}  // namespace skerry::kv
