#include "tests/sim/clients/history.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <tuple>

#include "tests/support/requests.h"

namespace skerry::test {

kv::Outcome<Oracle::Contents> read_at(kv::Store& store, kv::Revision revision) {
  kv::Outcome<Oracle::Contents> contents = kv::Refusal::kTimedOut;
  store.execute({}, get_all(revision), [&](const kv::Reply& reply) {
    if (reply.outcome) {
      contents = contents_of(*reply.outcome);
    } else {
      contents = reply.outcome.error();
    }
  });
  return contents;
}

void HistoryClient::connect(kv::Store& store) {
  store_ = &store;
  merged_states_ = merges_ = 0;
  past_since_merge_.clear();
  if (known_.through == 0) {
    known_.mirror = *read_at(store);
    known_.through = store.header().revision;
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
  store_->compactor().compact({}, revision, [this, revision](const kv::Answer<>& answer) {
    known_.is_compacted = std::max(known_.is_compacted, answer.outcome ? revision : 0);
  });
}

kv::Revision HistoryClient::oldest_owed() {
  // In the mergeable model, a state merge compacts all before it.
  if (const std::uint64_t merged = store_->stats().counts.merged_states;
      std::exchange(merged_states_, merged) != merged && !is_dismerge()) {
    known_.may_be_compacted = kv::StoreInternals::replica(*store_).revision();
  }
  return std::max(known_.may_be_compacted,
                  retained_ > 0 ? store_->header().revision - retained_ : 0);
}

HistoryClient::Knowledge HistoryClient::knowledge() {
  known_.may_be_compacted = oldest_owed();
  return known_;
}

void HistoryClient::check(const Oracle::Contents& now, Random& random, Tally& tally) {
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

void HistoryClient::note_merges(const Oracle::Contents& now) {
  const kv::Store::Stats stats = store_->stats();
  const std::uint64_t merges = stats.counts.merged_changes + stats.counts.merged_states;
  if (std::exchange(merges_, merges) != merges) {
    past_since_merge_.clear();
  }
  if (stats.durable_changes == stats.applied_changes) {
    past_since_merge_.emplace(store_->header().revision, now);
  }
}

kv::Outcome<Oracle::Contents> HistoryClient::read_checked(kv::Revision revision, Tally& tally) {
  kv::Outcome<Oracle::Contents> contents = read_at(*store_, revision);
  ++(contents ? tally.past_reads : tally.refused_reads);
  if (contents) {
    expect(revision >= known_.is_compacted, "a compacted revision is refused");
    const auto& fixed = is_dismerge() ? known_.past : past_since_merge_;
    expect(!fixed.contains(revision) || *contents == fixed.at(revision),
           "the past stays as it was");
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
  watch_ = *store_->watch({}, {.start = known_.through + 1}, [] {});
}

// When it is cancelled, it lists the keys at the oldest revision left and watches on from there.
void HistoryClient::follow_watch(Tally& tally) {
  while (watch_->ready()) {
    const kv::WatchBatch batch = watch_->next();
    if (batch.compacted != 0) {
      ++tally.cancelled_watches;
      expect(known_.through + 1 < batch.compacted && batch.compacted <= oldest_owed(),
             "a watch is cancelled only when it is owed what has been compacted");
      const kv::Outcome<Oracle::Contents> oldest = read_checked(batch.compacted, tally);
      expect(bool{oldest}, "a cancelled watch is told a revision that can be read");
      known_.mirror = *oldest;
      known_.through = batch.compacted;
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
        known_.mirror[event.kv.key] = event.kv.value;
      }
    }
    expect(batch.revision == known_.through, "a watch says how far it has come");
  }
}

}  // namespace skerry::test
