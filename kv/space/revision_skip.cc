#include "kv/space/revision_skip.h"

#include <algorithm>
#include <cstdint>
#include <string>

namespace skerry::kv {
namespace {

// More than a day of etcd's fastest writing.
constexpr Revision kWrittenSince = 10'000'000'000;
constexpr Revision kGreatestSkipped = kRevisionCeiling - 10 * kWrittenSince;

}  // namespace

RevisionSkip::RevisionSkip(Replica& replica, AccessControl& access) : Service(replica, access) {
  if (const Revision least = least_safe(); replica.revisions().oldest() >= least) {
    followed_ = least;
  }
}

Revision RevisionSkip::least_safe() const {
  std::uint64_t least = 0;
  for (const crdt::Value& put : replica_->document().get_all({&tag::kImport, 1})) {
    least = std::max(least, word_at(put.bytes, 0));
  }
  return static_cast<Revision>(std::min<std::uint64_t>(least, kRevisionCeiling));
}

void RevisionSkip::skip_past(const Caller& caller, Revision revision, Then<> then) {
  Verdict allowed = admit(caller, root_only);
  allowed = allowed ? replica_->admit_write(caller) : allowed;
  if (allowed && (revision < 0 || revision > kGreatestSkipped)) {
    allowed = Refusal{Refusal::kInvalidValue, "a node cannot count on from the revision " +
                                                  std::to_string(revision) + ": the most is " +
                                                  std::to_string(kGreatestSkipped)};
  }
  if (!allowed) {
    then({replica_->header(), allowed});
  } else if (replica_->is_merging()) {
    after_merging(std::move(then),
                  [=, this](const Then<>& again) { skip_past(caller, revision, again); });
  } else {
    const Verdict recorded = record(std::max(revision + kWrittenSince, kLeastClusterRevision));
    follow();
    replica_->answer<std::monostate>(recorded, std::move(then));
  }
}

Verdict RevisionSkip::record(Revision least) {
  if (least <= least_safe()) {
    return {};
  }
  return apply([&](Edit& edit) {
    const std::string stored = word_bytes(static_cast<std::uint64_t>(least));
    edit.registers().put({&tag::kImport, 1}, stored);
    if (replica_->model().shares_revisions() && replica_->revision() < least) {
      edit.registers().put({&tag::kRevision, 1}, stored);
    }
    return Verdict();
  });
}

void RevisionSkip::tick() {
  if (replica_->can_write() && !replica_->is_merging()) {
    follow();
  }
}

// Even a watch that has seen every event is ended: its client holds revisions from before.
void RevisionSkip::follow() {
  const Revision least = least_safe();
  if (least <= followed_) {
    return;
  }
  followed_ = least;
  if (replica_->model().shares_revisions()) {
    replica_->record_compaction(std::min(least, replica_->revision()));
    replica_->watch_index().end_watches_by_revision();
  } else if (replica_->identity().first_revision < kLeastClusterRevision) {
    Identity moved = replica_->identity();
    moved.take_own_revisions(replica_->environment().random());
    replica_->record_renumbering(
        std::max(moved.first_revision, std::min(least, kGreatestFirstRevision)));
  }
}

}  // namespace skerry::kv
