#include "kv/storage_interface.h"

#include "kv/cluster/waits.h"
#include "kv/space/compactor.h"

namespace skerry::kv {

bool StorageInterface::can_flush() const { return replica_->can_flush(); }

std::string_view StorageInterface::begin_flush() { return replica_->begin_flush(); }

void StorageInterface::end_flush(bool durable) {
  replica_->end_flush(durable);
  waits_->review();
}

bool StorageInterface::failed() const { return replica_->failed(); }

CheckpointRecords StorageInterface::begin_checkpoint() { return CheckpointRecords(*replica_); }

std::uint64_t StorageInterface::weight() const { return replica_->document().weight(); }

bool StorageInterface::is_cutting() const { return compactor_->has_work(); }

bool StorageInterface::full() const { return replica_->full(); }

void StorageInterface::set_full(bool full) { replica_->set_full(full); }

void StorageInterface::set_stalled(bool stalled) { replica_->set_stalled(stalled); }

}  // namespace skerry::kv
