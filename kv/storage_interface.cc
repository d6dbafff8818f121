#include "kv/storage_interface.h"

#include <utility>

#include "kv/cluster/waits.h"
#include "kv/space/compactor.h"

namespace skerry::kv {

StorageInterface::StorageInterface(Replica& replica, Compactor& compactor, Waits& waits)
    : replica_(&replica),
      compactor_(&compactor),
      waits_(&waits),
      latest_(mark()),
      previous_(latest_) {}

bool StorageInterface::can_flush() const { return replica_->can_flush(); }

std::string_view StorageInterface::begin_flush() { return replica_->begin_flush(); }

void StorageInterface::end_flush(bool durable) {
  replica_->end_flush(durable);
  waits_->review();
}

bool StorageInterface::is_flush_withheld() const { return replica_->is_flush_withheld(); }

bool StorageInterface::failed() const { return replica_->failed(); }

StorageInterface::Mark StorageInterface::mark() const {
  return {replica_->document().weight(), replica_->document().graph().first()};
}

CheckpointRecords StorageInterface::begin_checkpoint() {
  CheckpointRecords records(*replica_);
  previous_ = std::exchange(latest_, mark());
  return records;
}

void StorageInterface::abandon_checkpoint() { latest_ = previous_; }

bool StorageInterface::is_merging() const { return replica_->is_merging(); }

bool StorageInterface::is_cutting() const { return compactor_->has_work(); }

StoreFacts StorageInterface::facts() const {
  const crdt::Document& document = replica_->document();
  const crdt::Registers::Sizes& sizes = document.registers().sizes();
  const RevisionIndex& revisions = replica_->revisions();
  const std::uint64_t history = document.history_weight(document.graph().size());
  return {.live_keys = sizes.live_keys,
          .live_key_bytes = sizes.live_key_bytes,
          .live_weight = document.live_weight(),
          .history_weight = history,
          .wanted_weight = history - document.history_weight(compactor_->given_up()),
          .live_memory = document.live_memory() + revisions.live_memory(),
          .history_memory = document.history_memory() + revisions.history_memory(),
          .weight_then = latest_.weight,
          .has_cut_since = document.graph().first() > latest_.cut};
}

SpacePlan StorageInterface::plan(const SpaceLimits& limits, const DiskFacts& disk) {
  replica_->follow(plan_space(limits, disk, facts()));
  compactor_->set_checkpointing(disk.is_checkpointing);
  return replica_->plan();
}

bool StorageInterface::needs_plan() const { return replica_->needs_plan(); }

}  // namespace skerry::kv
