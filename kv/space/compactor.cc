#include "kv/space/compactor.h"

#include <algorithm>
#include <cstddef>

namespace skerry::kv {

void Compactor::compact(const Caller& caller, Revision revision, Then<> then) {
  const RevisionIndex& revisions = replica_->revisions();
  Verdict allowed = access_->authorize(caller, root_only);
  allowed = allowed ? replica_->check_writable() : allowed;
  if (allowed && revision != 0) {
    allowed = revisions.check_revision(revision, replica_->durable_revisions().revision);
  }
  if (allowed && revision <= revisions.compacted()) {
    allowed = Refusal::kCompacted;
  }
  if (!allowed) {
    then({replica_->header(), allowed});
    return;
  }
  replica_->record_compaction(revision);
  replica_->answer<std::monostate>(Verdict(), std::move(then));
}

void Compactor::tick() {
  if (replica_->check_writable()) {
    compact_by_itself();
    sweeper_.sweep(has_work());
  }
  aim();
}

// In steps of a tenth of what is kept.
void Compactor::compact_by_itself() {
  const Retention& retention = replica_->settings().retention;
  const Revision oldest = replica_->revisions().oldest();
  const Revision latest = replica_->durable_revisions().revision;
  Revision revision = 0;
  if (retention.revisions > 0 && latest - retention.revisions > oldest + retention.revisions / 10) {
    revision = latest - retention.revisions;
  }
  if (const Instant now = replica_->environment().now(); retention.period > Duration()) {
    if (samples_.empty() || now - samples_.back().first >= retention.period / 10) {
      samples_.emplace_back(now, latest);
    }
    for (; !samples_.empty() && now - samples_.front().first >= retention.period;
         samples_.pop_front()) {
      revision = samples_.front().second;
    }
  }
  if (revision > oldest) {
    replica_->record_compaction(revision);
  }
}

// The compacted revision itself stays, since a watch may start there.
void Compactor::aim() {
  const RevisionIndex& revisions = replica_->revisions();
  const crdt::Graph& graph = replica_->document().graph();
  if (revisions.compacted() <= 0) {
    return;
  }
  const std::size_t kept = revisions.first_from(revisions.compacted());
  const crdt::Position given_up =
      std::min(kept < revisions.size() ? revisions.position(kept) : graph.size(),
               replica_->durable_changes().end);
  if (given_up > std::max(target_, graph.first())) {
    const Duration patience = replica_->settings().retention.offline_peers;
    target_ = std::max(
        target_,
        std::min(given_up, peer_progress_->first_needed(
                               patience, std::max<Duration>(patience, std::chrono::seconds(3)))));
  }
}

void Compactor::work() {
  constexpr crdt::OpIndex kStepOps = 4096;
  crdt::Document& document = replica_->document();
  const crdt::OpLog& log = document.op_log();
  // A step outruns the writes since the last, up to a point.
  const crdt::OpIndex ops =
      kStepOps + std::min(log.size() - std::exchange(ops_at_last_step_, log.size()), 3 * kStepOps);
  crdt::Position end = document.pinned(target_);
  if (log.first() + ops < log.size()) {
    end = std::min<crdt::Position>(end, log.link(log.first() + ops).change + 1);
  }
  replica_->revisions().cut(end);
  document.cut(end);
}

void Compactor::finish() {
  for (aim(); has_work();) {
    work();
  }
}

}  // namespace skerry::kv
