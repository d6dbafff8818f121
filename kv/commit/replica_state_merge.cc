// How a replica takes a peer's state.

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>

#include "kv/commit/replica.h"

namespace skerry::kv {

bool Replica::takes_over(crdt::StateDiff& diff) {
  constexpr std::size_t kFewChunks = 8;
  if (!environment_.on_merging ||
      (diff.puts <= settings_.merge_step_puts && diff.chunks.size() <= kFewChunks)) {
    return false;
  }
  start_saving_merge();
  merger_ = std::make_unique<StateMerger>(document_, *model_, std::move(diff));
  environment_.on_merging();
  return true;
}

void Replica::merge_step() {
  if (!merger_->work(settings_.merge_step_puts, std::bind_front(&Replica::save_merged, this))) {
    return;
  }
  const std::vector<std::function<void()>> waiters = std::move(merger_->waiters);
  check(bool{document_.merge_state(merger_->take_rest())},
        "a state was checked before it was taken over");
  for (const std::function<void()>& waiter : waiters) {
    waiter();
  }
}

bool Replica::after_merging(std::function<void()> then) {
  constexpr std::size_t kMaxWaiters = 256;
  const bool has_room = merger_->waiters.size() < kMaxWaiters;
  if (has_room) {
    merger_->waiters.push_back(std::move(then));
  }
  return has_room;
}

void Replica::before_state_merge(const crdt::StateDiff& diff) {
  close_batch();
  for (Subscriber* subscriber : subscribers_) {
    subscriber->before_state_merge(diff);
  }
  close_batch();
}

void Replica::on_state_merge(const crdt::StateDiff& merge, std::span<const Effect> effects) {
  if (merges_in_one_revision_ > 0) {
    --merges_in_one_revision_;
    one_revision_end_ = document_.graph().size();
    record(effects, Model::Source::kStateInOneRevision);
    return;
  }
  const std::unique_ptr<StateMerger> merger = std::move(merger_);
  record(effects, Model::Source::kState);
  if (replaying_) {
    return;
  }
  if (merger) {
    std::vector<Effect> contested;
    for (const crdt::KeyId key : merger->contested()) {
      note_effect(contested.emplace_back(Effect{key, crdt::kNoOp, false}), true);
      watch_index_->conflict_log().note(key);
    }
    note_double_writes(contested, false);
  } else {
    start_saving_merge();
    std::ranges::for_each(merge.chunks, std::bind_front(&Replica::save_merged, this));
  }
  save(EntryKind::kPiece, crdt::Saver::piece_ending_merge(merge.version));
}

void Replica::start_saving_merge() {
  ByteWriter none;
  none.varint(0);
  save(EntryKind::kMergeStart, none.view());
}

void Replica::save_merged(std::string_view chunk) {
  save(EntryKind::kPiece, crdt::Saver::piece_of_merged(chunk));
}

std::optional<std::string> Replica::merge_numbering() const {
  const std::vector<crdt::Graph::StateMerge>& merges = document_.graph().state_merges();
  const auto later =
      std::ranges::upper_bound(merges, one_revision_end_, {}, &crdt::Graph::StateMerge::end);
  if (later == merges.end()) {
    return std::nullopt;
  }
  ByteWriter entry;
  entry.varint(static_cast<std::uint64_t>(later - merges.begin()));
  return entry.take();
}

}  // namespace skerry::kv
