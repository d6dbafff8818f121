#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <set>

#include "kv/api/records.h"
#include "kv/reads/fixed_view.h"

namespace skerry::kv {

// Whether a watch is sent the event at `index`, if it is sent none from before revision `least`.
bool is_watched(const RevisionIndex& revisions, std::size_t index, const WatchRequest& request,
                Revision least);
WatchEvent watched_event(const RevisionIndex& revisions, std::size_t index,
                         const WatchRequest& request);
std::size_t bytes_in(const WatchEvent& event);

// What a watch is sent of a stretch of events that must go in one batch.
class LongEvents final : public LongList<WatchEvent> {
 public:
  // `least` is as for is_watched(). It is moved on as the events are read.
  LongEvents(const RevisionIndex& revisions, std::shared_ptr<const WatchRequest> request,
             std::size_t begin, std::size_t end, std::shared_ptr<Revision> least);

  // The events of `keys` give way to one for each at the end, which leads from `known` to there.
  void correct(std::set<crdt::KeyId> keys, const crdt::Snapshot& known);

  Outcome<bool> read(Slice& slice, const Take& take) override;
  void rewind() override;

 private:
  std::optional<WatchEvent> correction(crdt::KeyId key, const View& known, Slice& slice) const;

  const RevisionIndex* revisions_;
  std::shared_ptr<const WatchRequest> request_;
  std::size_t begin_;
  std::size_t end_;
  FixedView start_;
  std::shared_ptr<Revision> watch_least_;
  Revision first_least_;
  std::set<crdt::KeyId> corrected_;
  std::optional<FixedView> known_;

  std::size_t next_;
  Revision least_;
  std::set<crdt::KeyId>::const_iterator next_corrected_ = corrected_.begin();
};

}  // namespace skerry::kv
