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
      not_before_(loop.now()),
      checkpointer_(loop),
      writer_(loop, loop.quick_worker()) {
  persister.keep_reserve(options_.reserve_bytes);
  review_space();
}

// A checkpoint begins between two records, and holds exactly what came before.
void DiskWriter::flush() {
  if (writing_ || store_->is_flush_withheld()) {
    return;
  }
  const std::string_view record = store_->can_flush() ? store_->begin_flush() : "";
  const bool checkpoints = std::exchange(checkpoint_wanted_, false) && !store_->failed() &&
                           !store_->is_merging() && !on_drained_;
  if (checkpoints) {
    records_.emplace(store_->begin_checkpoint());
    checkpoint_began_ = loop_->now();
    awaiting_ = std::exchange(asking_, {});
    review_space();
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
  const bool waited = std::exchange(retry_, nullptr) != nullptr;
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
    if (waited || store_->needs_plan()) {
      review_space();
      consider_checkpoint();
    }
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
  checkpointer_.run(end, [this, began = loop_->now()](const Status& outcome) {
    if (outcome) {
      on_commit_timed(loop_->now() - began);
    }
    end_checkpoint(outcome);
  });
}

void DiskWriter::end_checkpoint(const Status& outcome) {
  records_.reset();
  if (outcome) {
    ++checkpoints_;
    rests_until_ =
        loop_->now() + (plan_.alarm == kv::Alarm::kNone
                            ? Instant::duration()
                            : std::min<Instant::duration>(3 * (loop_->now() - checkpoint_began_),
                                                          std::chrono::minutes(1)));
  } else {
    spdlog::warn("no checkpoint was written, and the log goes on: {}", outcome.error().message);
    not_before_ = loop_->now() + std::chrono::seconds(5);
    store_->abandon_checkpoint();
  }
  review_space();
  for (const auto& done : std::exchange(awaiting_, {})) {
    done(outcome);
  }
}

void DiskWriter::tick() {
  review_space();
  if (store_->failed()) {
    for (const auto& done : std::exchange(asking_, {})) {
      done(Error{Fault::kSystem, "a write to disk has failed"});
    }
  }
  consider_checkpoint();
}

void DiskWriter::consider_checkpoint() {
  if (!records_ && !store_->is_cutting() &&
      (!asking_.empty() || (loop_->now() >= not_before_ && plan_.checkpoint))) {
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

void DiskWriter::review_space() {
  const Instant now = loop_->now();
  usage_ = persister_->usage();
  const kv::SpacePlan plan =
      store_->plan(options_, {.usage = usage_,
                              .at_rest = now - wrote_ >= std::chrono::seconds(1),
                              .alarm_raised = alarm_raised_,
                              .waits_for_room = retry_ != nullptr,
                              .is_slow = writing_ && now - began_ > std::chrono::seconds(5),
                              .is_checkpointing = records_.has_value(),
                              .has_just_checkpointed = now < rests_until_});
  if (std::exchange(plan_, plan).alarm != plan.alarm) {
    report_alarm(plan.alarm);
  }
}

void DiskWriter::report_alarm(kv::Alarm alarm) const {
  const auto raise = [](const std::string& why) {
    spdlog::error("space alarm: {}. Puts are refused; delete keys and compact, or make room", why);
  };
  switch (alarm) {
    case kv::Alarm::kNone:
      return spdlog::info("the space alarm is over");
    case kv::Alarm::kOperator:
      return spdlog::error(
          "space alarm: an operator has raised it. Puts are refused until `etcdctl alarm disarm`");
    case kv::Alarm::kQuota:
      return raise(fmt::format("{} bytes are stored, and --quota-backend-bytes is {}",
                               stored_bytes(), options_.quota_bytes));
    case kv::Alarm::kDisk:
      return raise(fmt::format(
          "{} bytes are stored, and the disk's last {} are kept for a checkpoint and for deletes",
          stored_bytes(), usage_.room_bytes));
    case kv::Alarm::kMemory:
      return raise(fmt::format("the data and its history fill --max-memory-bytes, which is {}",
                               options_.memory_bytes));
  }
}

void DiskWriter::drain(std::function<void()> done) {
  on_drained_ = std::move(done);
  flush_->soon();
}

}  // namespace skerry::net
