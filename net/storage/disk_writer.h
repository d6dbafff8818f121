#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "kv/storage_interface.h"
#include "net/io/background_thread.h"
#include "persist/persister.h"

namespace skerry::net {

using StorageOptions = kv::SpaceLimits;

// Keeps a store on its persister: flushes it in groups on one thread, writes checkpoints on
// another, and tells the space policy how the disk stands.
class DiskWriter {
 public:
  // Both must outlive it. `on_flushed` is given how long the disk took.
  DiskWriter(Loop& loop, kv::StorageInterface& store, persist::Persister& persister,
             StorageOptions options, std::function<void(std::chrono::nanoseconds)> on_flushed);

  // Not at once: all the requests of this turn of the loop should share the flush.
  void flush_soon() { flush_->soon(); }
  void tick();
  // Writes a checkpoint once the cut has caught up, whether or not one is due.
  void checkpoint(std::function<void(const Status&)> done);
  // Calls `done` once nothing is unsaved.
  void drain(std::function<void()> done);

  // An operator's alarm stays until it is taken back. One that the disk raises goes when there is
  // room.
  void set_alarm(bool raised);
  std::uint64_t stored_bytes() const { return usage_.checkpoint_bytes + usage_.log_bytes; }
  std::uint64_t quota_bytes() const { return options_.quota_bytes; }
  std::uint64_t checkpoints() const { return checkpoints_; }
  std::uint64_t room_for_puts() const { return plan_.put_bytes; }

  // Told how long each checkpoint took over its last step, which makes it durable.
  std::function<void(std::chrono::nanoseconds)> on_commit_timed = [](auto) {};

 private:
  void flush();
  void write(std::string_view record, bool then_checkpoint);
  void on_written(std::string_view record, bool then_checkpoint, const Status& written);
  void consider_checkpoint();
  void write_next_piece(const Status& so_far);
  void end_checkpoint(const Status& outcome);
  void review_space();
  void report_alarm(kv::Alarm alarm) const;

  Loop* loop_;
  kv::StorageInterface* store_;
  persist::Persister* persister_;
  StorageOptions options_;
  std::function<void(std::chrono::nanoseconds)> on_flushed_;
  persist::Persister::Usage usage_;
  kv::SpacePlan plan_;

  std::unique_ptr<Task> flush_;
  std::unique_ptr<Task> retry_;  // Set while a record waits for room.
  bool writing_ = false;
  Instant began_;
  Instant wrote_;
  bool alarm_raised_ = false;
  std::function<void()> on_drained_;

  bool checkpoint_wanted_ = false;
  std::optional<kv::CheckpointRecords> records_;
  std::unique_ptr<persist::Checkpoint> checkpoint_;  // For the two threads, one after the other.
  std::vector<std::function<void(const Status&)>> asking_;
  std::vector<std::function<void(const Status&)>> awaiting_;
  std::uint64_t checkpoints_ = 0;
  Instant checkpoint_began_;
  Instant rests_until_;  // After a checkpoint under an alarm.
  Instant not_before_;   // After one that failed.

  // Last, so that they end before what they use does.
  BackgroundThread checkpointer_;
  BackgroundThread writer_;
};

}  // namespace skerry::net
