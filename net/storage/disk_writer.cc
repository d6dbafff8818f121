#include "net/storage/disk_writer.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <string>
#include <utility>

namespace skerry::net {

DiskWriter::DiskWriter(Loop& loop, kv::StorageInterface& store, persist::Persister& persister,
                       StorageOptions options,
                       std::function<void(std::chrono::nanoseconds)> on_flushed)
    : loop_(&loop),
      store_(&store),
      persister_(&persister),
      options_(options),
      on_flushed_(std::move(on_flushed)),
      flush_(loop.task([this] { flush(); })),
      wrote_(loop.now()),
      weight_then_(store.weight()),
      not_before_(loop.now()),
      checkpointer_(loop),
      writer_(loop) {
  review_space();
}

// A checkpoint begins between two records, and holds exactly what came before.
void DiskWriter::flush() {
  if (writing_) {
    return;
  }
  const std::string_view record = store_->can_flush() ? store_->begin_flush() : "";
  const bool checkpoints =
      std::exchange(checkpoint_wanted_, false) && !store_->failed() && !on_drained_;
  if (checkpoints) {
    records_.emplace(store_->begin_checkpoint());
    weight_then_ = store_->weight();
    awaiting_ = std::exchange(asking_, {});
  }
  if (!record.empty() || checkpoints) {
    writing_ = true;
    write(record, checkpoints);
  } else if (on_drained_) {
    std::exchange(on_drained_, nullptr)();
  }
}

void DiskWriter::write(std::string_view record, bool then_checkpoint) {
  began_ = loop_->now();
  writer_.run([this, record] { return record.empty() ? Status() : persister_->append(record); },
              std::bind_front(&DiskWriter::on_written, this, record, then_checkpoint));
}

void DiskWriter::on_written(std::string_view record, bool then_checkpoint, const Status& written) {
  if (!written && written.error().fault == Fault::kFull && !on_drained_) {
    if (!retry_) {
      spdlog::error("{}. The writes under way wait for room", written.error().message);
    }
    retry_ = loop_->task([=, this] { write(record, then_checkpoint); });
    retry_->after(Duration(100));
    review_space();
    return;
  }
  retry_.reset();
  if (!written) {
    spdlog::critical("{}. This node now refuses writes; mend the disk and restart it",
                     written.error().message);
  }

  // The writer's thread runs jobs in order, so the next record goes to the new log.
  if (then_checkpoint) {
    const auto begin = [this, written]() -> Status {
      auto begun = written ? persister_->begin_checkpoint() : written.error();
      checkpoint_ = begun ? std::move(*begun) : nullptr;
      return begun.status();
    };
    writer_.run(begin, [this](const Status& begun) { write_next_piece(begun); });
  }
  writing_ = false;
  if (!record.empty()) {
    wrote_ = loop_->now();
    store_->end_flush(static_cast<bool>(written));
    on_flushed_(wrote_ - began_);
  }
  flush();
}

void DiskWriter::write_next_piece(const Status& so_far) {
  std::optional<std::string> piece = so_far && records_ ? records_->next() : std::nullopt;
  if (piece) {
    checkpointer_.run([this, piece = std::move(*piece)] { return checkpoint_->append(piece); },
                      [this](const Status& appended) { write_next_piece(appended); });
    return;
  }
  const auto end = [this, so_far] {
    const std::unique_ptr<persist::Checkpoint> checkpoint = std::move(checkpoint_);
    return so_far ? checkpoint->commit() : so_far;
  };
  checkpointer_.run(end, [this](const Status& outcome) { end_checkpoint(outcome); });
}

void DiskWriter::end_checkpoint(const Status& outcome) {
  records_.reset();
  if (outcome) {
    ++checkpoints_;
  } else {
    spdlog::warn("no checkpoint was written, and the log goes on: {}", outcome.error().message);
    not_before_ = loop_->now() + std::chrono::seconds(5);
    weight_then_ = UINT64_MAX;
  }
  review_space();
  for (const auto& done : std::exchange(awaiting_, {})) {
    done(outcome);
  }
}

// A checkpoint costs about the document's weight. Under load it waits until it would free half as
// much, or spare a start a long log. At rest it tidies up for less.
bool DiskWriter::is_checkpoint_due() const {
  constexpr std::uint64_t kBusyFactor = 128;
  const std::uint64_t weight = store_->weight();
  const std::uint64_t least = options_.least_log_bytes;
  if (loop_->now() - wrote_ >= std::chrono::seconds(1) || store_->full()) {
    return usage_.log_bytes > std::max(least, weight / 10) ||
           (stored_bytes() > least && weight < weight_then_ / 5 * 4);
  }
  return stored_bytes() > weight + weight / 2 + kBusyFactor * least ||
         usage_.log_bytes > std::max(weight, 8 * kBusyFactor * least);
}

void DiskWriter::tick() {
  review_space();
  if (store_->failed()) {
    for (const auto& done : std::exchange(asking_, {})) {
      done(Error{Fault::kSystem, "a write to disk has failed"});
    }
  }
  if (!records_ && !store_->is_cutting() &&
      (!asking_.empty() || (loop_->now() >= not_before_ && is_checkpoint_due()))) {
    checkpoint_wanted_ = true;
    flush_->soon();
  }
}

void DiskWriter::checkpoint(std::function<void(const Status&)> done) {
  asking_.push_back(std::move(done));
}

void DiskWriter::set_alarm(bool raised) {
  alarm_raised_ = raised;
  review_space();
}

// Some room is kept for the deletes and the compaction that get a node out of it.
void DiskWriter::review_space() {
  constexpr std::uint64_t kReserveBytes = std::uint64_t{4} << 20;
  usage_ = persister_->usage();
  const bool over_quota = stored_bytes() > options_.quota_bytes;
  const bool full = alarm_raised_ || retry_ || over_quota || usage_.room_bytes < kReserveBytes;
  if (full && !store_->full()) {
    spdlog::error(
        "space alarm: {} bytes are stored, the quota is {}, and the disk has room for {}. Puts are "
        "refused; delete keys and compact, or make room",
        stored_bytes(), options_.quota_bytes, usage_.room_bytes);
  } else if (!full && store_->full()) {
    spdlog::info("the space alarm is over");
  }
  store_->set_full(full);
  store_->set_stalled(retry_ != nullptr);
}

void DiskWriter::drain(std::function<void()> done) {
  on_drained_ = std::move(done);
  flush_->soon();
}

}  // namespace skerry::net
