#include "kv/space/compactor.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <ranges>

namespace skerry::kv {

void Compactor::compact(const Caller& caller, Revision revision, Then<> then) {
  const RevisionIndex& revisions = replica_->revisions();
  Verdict allowed = access_->authorize(caller, root_only);
  allowed = allowed ? replica_->admit_write(caller) : allowed;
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
  if (replica_->is_merging()) {
    return;
  }
  if (replica_->can_write()) {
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
  revision = std::max(revision, past_retained_changes());
  if (revision >= oldest && revision > replica_->revisions().compacted()) {
    replica_->record_compaction(revision);
  }
}

// Changes of leases, members and users make no revision, nor does a merged put that loses. A count
// of revisions alone would keep any number of them.
Revision Compactor::past_retained_changes() const {
  constexpr Revision kChangesPerRevision = 10;
  constexpr Revision kLeastChanges = 64;
  const Revision retained = replica_->settings().retention.revisions;
  const RevisionIndex& revisions = replica_->revisions();
  const crdt::Graph& graph = replica_->document().graph();
  const auto most =
      static_cast<crdt::Position>(std::max(kChangesPerRevision * retained, kLeastChanges));
  const crdt::Position end = replica_->durable_changes().end;
  if (retained == 0 || end <= std::max(graph.first(), graph.state_merges_end()) + most) {
    return 0;
  }
  const std::size_t next = revisions.first_of(end - most);
  return next > revisions.first() ? revisions.reached(next - 1) : revisions.cut_revision();
}

// The change that made the compacted revision stays, since a watch may start there. It goes too if
// it holds on to what it deleted or to a large state merge, if the changes that follow it without a
// revision add up, or if space is short.
crdt::Position Compactor::find_given_up() const {
  constexpr std::size_t kLightWeight = std::size_t{32} << 10;
  constexpr crdt::Position kFewChanges = 16;
  const RevisionIndex& revisions = replica_->revisions();
  const crdt::Document& document = replica_->document();
  const crdt::Graph& graph = document.graph();
  if (revisions.compacted() <= 0) {
    return graph.first();
  }
  const std::size_t at = revisions.first_from(revisions.compacted());
  const std::size_t next = revisions.first_from(revisions.compacted() + 1);
  const bool is_latest = next == revisions.size();
  const crdt::Position end = std::min(is_latest ? graph.size() : revisions.position(next),
                                      replica_->durable_changes().end);
  if (replica_->full() || (at == next && !is_latest)) {
    return end;
  }
  const crdt::Position own = std::min(at < next ? revisions.position(at) : graph.first(), end);
  const crdt::Position begin = std::max(revisions.round_cut_down(own), graph.first());
  const crdt::Position past = at < next && own < end ? own + 1 : own;
  const auto is_heavy = [&](crdt::Position from) {
    return document.history_weight(end) - document.history_weight(from) >
           std::max(kLightWeight, document.weight() / 10);
  };
  const auto deletes = [&](std::size_t index) { return revisions[index].is_delete(); };
  if (is_heavy(past) ||
      (is_heavy(begin) &&
       (begin < own || std::ranges::any_of(std::views::iota(at, next), deletes)))) {
    return end;
  }
  if (end <= past + kFewChanges) {
    return begin;
  }
  return is_latest && graph.state_merges_end() <= end - kFewChanges ? end - kFewChanges : end;
}

// The earliest cut that holds no more for others than the policy allows.
crdt::Position Compactor::first_affordable() const {
  const crdt::Document& document = replica_->document();
  const std::size_t total = document.history_weight(given_up_);
  const auto positions = std::views::iota(document.graph().first(), given_up_);
  const auto found = std::ranges::partition_point(positions, [&](crdt::Position position) {
    return total - document.history_weight(position) > replica_->plan().held_weight;
  });
  return found == positions.end() ? given_up_ : *found;
}

void Compactor::aim() {
  constexpr Duration kPatienceUnderAlarm = std::chrono::seconds(1);
  constexpr Duration kLeastPatienceWhenLinked = std::chrono::seconds(3);
  crdt::Document& document = replica_->document();
  const RevisionIndex& revisions = replica_->revisions();
  given_up_ = revisions.round_cut_down(find_given_up());
  if (given_up_ <= document.graph().first()) {
    return;
  }
  const Duration retention = replica_->settings().retention.offline_peers;
  const crdt::Position needed =
      replica_->full()
          ? peer_progress_->first_needed(std::min(retention, kPatienceUnderAlarm),
                                         kPatienceUnderAlarm)
          : peer_progress_->first_needed(retention, std::max(retention, kLeastPatienceWhenLinked));
  const crdt::Position affordable = revisions.round_cut_up(first_affordable());
  target_ = std::max({target_, affordable, revisions.round_cut_down(std::min(given_up_, needed))});
  if (!checkpointing_) {
    document.release_pins(affordable);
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
  if (replica_->revisions().cut(end, 4 * ops)) {
    document.cut(end);
  }
}

void Compactor::finish() {
  if (replica_->is_merging()) {
    return;
  }
  for (aim(); has_work();) {
    work();
  }
}

}  // namespace skerry::kv
