#include "tests/sim/clients/history.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <tuple>

#include "tests/sim/promise.h"
#include "tests/support/store_internals.h"

namespace skerry::test {

void HistoryClient::connect(kv::Store& store) {
  store_ = &store;
  merged_states_ = merges_ = 0;
  revisions_by_changes_.clear();
  past_since_merge_.clear();
}

void HistoryClient::resume() {
  if (known_.through == 0) {
    known_.mirror = *read_at(*store_);
    known_.through = store_->header().revision;
  }
  if (is_dismerge()) {
    watch_from_mirror();
  }
}

void HistoryClient::disconnect() {
  if (store_ != nullptr) {
    known_.may_be_compacted = oldest_owed();
  }
  watch_.reset();
  store_ = nullptr;
}

void HistoryClient::compact() {
  const kv::Revision revision = store_->header().revision;
  known_.may_be_compacted = std::max(known_.may_be_compacted, revision);
  store_->compactor().compact(root(), revision, [this, revision](const kv::Answer<>& answer) {
    known_.is_compacted = std::max(known_.is_compacted, answer.outcome ? revision : 0);
  });
}

kv::Revision HistoryClient::oldest_owed() {
  // In the mergeable model, a state merge compacts all before it.
  if (const std::uint64_t merged = store_->stats().counts.merged_states;
      std::exchange(merged_states_, merged) != merged && !is_dismerge()) {
    known_.may_be_compacted = kv::StoreInternals::replica(*store_).revision();
  }
  return std::max(known_.may_be_compacted, retained_ > 0 ? oldest_retained() : 0);
}

// Retention also bounds the count of changes, of which many may make no revision.
kv::Revision HistoryClient::oldest_retained() {
  const auto most_changes = static_cast<std::uint64_t>(std::max<kv::Revision>(10 * retained_, 64));
  const std::uint64_t changes = store_->stats().durable_changes;
  const kv::Revision revision = store_->header().revision;
  revisions_by_changes_.emplace(changes, revision);
  return std::max(revision - retained_,
                  changes > most_changes
                      ? revisions_by_changes_.lower_bound(changes - most_changes)->second
                      : 0);
}

HistoryClient::Knowledge HistoryClient::knowledge() {
  known_.may_be_compacted = oldest_owed();
  return known_;
}

void HistoryClient::check(const Contents& now, Random& random, Tally& tally) {
  const auto& past = known_.past;
  known_.past.emplace(store_->header().revision, now);
  note_merges(now);
  check_past(std::next(past.begin(), static_cast<std::ptrdiff_t>(random.below(past.size())))->first,
             tally);
  if (!past_since_merge_.empty()) {
    check_past(past_since_merge_.begin()->first, tally);
  }
  // And on both sides of the boundary, which a random choice seldom meets.
  if (const auto first_owed = past.lower_bound(oldest_owed()); first_owed != past.end()) {
    check_past(first_owed->first, tally);
  }
  if (const auto first_kept = past.lower_bound(known_.is_compacted); first_kept != past.begin()) {
    check_past(std::prev(first_kept)->first, tally);
  }
  if (is_dismerge()) {
    follow_watch(tally);
    expect(known_.mirror == now, "a watch's events add up to the state");
  }
}

void HistoryClient::note_merges(const Contents& now) {
  const kv::Store::Stats stats = store_->stats();
  const std::uint64_t merges = stats.counts.merged_changes + stats.counts.merged_states;
  if (std::exchange(merges_, merges) != merges) {
    past_since_merge_.clear();
  }
  if (stats.durable_changes == stats.applied_changes) {
    past_since_merge_.emplace(store_->header().revision, now);
  }
}

kv::Outcome<Contents> HistoryClient::read_checked(kv::Revision revision, Tally& tally) {
  kv::Outcome<Contents> contents = read_at(*store_, revision);
  tally.add(contents ? Tally::kPastRead : Tally::kRefusedRead);
  if (contents) {
    expect(revision >= known_.is_compacted, "a compacted revision is refused");
    const auto& fixed = is_dismerge() ? known_.past : past_since_merge_;
    if (fixed.contains(revision) && *contents != fixed.at(revision)) {
      const auto [is, was] = std::ranges::mismatch(*contents, fixed.at(revision));
      throw Broken(
          "the past stays as it was",
          (is != contents->end() ? is->first + " = " + is->second : "nothing") + " was " +
              (was != fixed.at(revision).end() ? was->first + " = " + was->second : "nothing"));
    }
  } else {
    expect(contents.error() == kv::Refusal::kCompacted && revision < oldest_owed(),
           "the past is refused only where it has been compacted");
  }
  return contents;
}

void HistoryClient::check_past(kv::Revision revision, Tally& tally) {
  std::ignore = read_checked(revision, tally);
}

void HistoryClient::watch_from_mirror() {
  watch_ = *store_->watch(root(), {.start = known_.through + 1}, [] {});
}

// When it is cancelled, it lists the keys at the oldest revision left and watches on from there.
void HistoryClient::follow_watch(Tally& tally) {
  while (watch_->ready()) {
    const kv::WatchBatch batch = watch_->next();
    if (batch.compacted != 0) {
      tally.add(Tally::kCancelledWatch);
      expect(known_.through + 1 < batch.compacted && batch.compacted <= oldest_owed() + 1,
             "a watch is cancelled only when it is owed what has been compacted");
      // Where the compacted revision itself has been cut, it is told the next, which may be to
      // come.
      const kv::Revision revision = std::min(batch.compacted, store_->header().revision);
      const kv::Outcome<Contents> oldest = read_checked(revision, tally);
      expect(bool{oldest}, "a cancelled watch is told a revision that can be read");
      known_.mirror = *oldest;
      known_.through = revision;
      watch_from_mirror();
      continue;
    }
    for (const kv::WatchEvent& event : batch.events) {
      const kv::Revision revision = event.kv.mod_revision;
      expect(revision == known_.through + 1 ||
                 (revision == known_.through && &event != batch.events.data()),
             "a watch shows each revision once, in order");
      known_.through = revision;
      expect(known_.mirror.erase(event.kv.key) > 0 || !event.is_delete,
             "a watch deletes only what it has shown");
      if (!event.is_delete) {
        known_.mirror[event.kv.key] = value_shown(event.kv);
      }
    }
    expect(batch.revision == known_.through, "a watch says how far it has come");
  }
}

}  // namespace skerry::test
