#include "crdt/transfer/state_transfer.h"

#include <algorithm>
#include <map>
#include <tuple>

namespace skerry::crdt {
namespace {

constexpr std::size_t kDiffChunkBytes = std::size_t{256} << 10;
constexpr std::size_t kBytesPerPut = 192;

Error no_room() { return {Fault::kFull, "there is no room for the state"}; }

}  // namespace

std::string StateCursor::next(std::size_t bytes) {
  constexpr std::size_t kBytesPerVisit = 16;  // So that dead keys too bound the work.
  const Document& document = snapshot_.document();
  StateChunkWriter chunk;
  std::size_t visited = 0;
  const KeyRange rest{std::exchange(next_key_, std::nullopt).value_or(""), std::nullopt};
  document.registers().scan(rest, [&](KeyId key) {
    const std::string_view name = document.registers()[key].key();
    const Snapshot::Ops ops = snapshot_.live_ops(key);
    std::size_t done = std::exchange(rivals_done_, 0);
    do {
      if (visited > 0 && chunk.fill_bytes() + visited * kBytesPerVisit >= bytes) {
        next_key_ = name;
        rivals_done_ = done;
        return false;
      }
      ++visited;
      if (done < ops.size()) {
        const OpIndex op = ops[done++];
        const std::string note = notes_ && done == ops.size() ? notes_(key) : "";
        chunk.add({name, document.change_of(key, op), document.value_of(key, op), note});
      }
    } while (done < ops.size());
    return true;
  });
  return chunk.finish();
}

StateSender::StateSender(const Document& document)
    : end_(document.graph().size()), puts_(document, end_) {
  ByteWriter out;
  document.graph().version().write(out);
  version_ = out.take();
}

std::string StateSender::next(std::size_t bytes) {
  if (!version_.empty()) {
    return std::exchange(version_, {});
  }
  return puts_.done() ? "" : puts_.next(bytes);
}

StateReceiver::StateReceiver(Document& document)
    : document_(&document),
      start_(document.pin(document.graph().size())),
      had_(document.graph().version()) {}

Status StateReceiver::receive(std::string_view part, Room room) {
  if (document_->has_passed(start_)) {
    return no_room();
  }
  if (diff_ && part.empty()) {
    return finish(room);
  }
  if (diff_) {
    const Status compared = compare(part);
    return compared && cost_ > std::max(room.bytes, room.bytes_to_shrink) ? no_room() : compared;
  }
  ByteReader in(part);
  diff_.emplace().version = Version::read(in);
  return in.finished() ? Status() : Error{Fault::kDamaged, "the version of a state is damaged"};
}

Status StateReceiver::compare(std::string_view chunk) {
  return read_state_chunk(chunk, [&](const Put& put) -> Status {
    if (!put.value || (key_ && put.key < *key_)) {
      return Error{Fault::kDamaged, "the puts of a state are out of order"};
    }
    if (key_ != put.key) {
      remove_unlisted({key_.value_or(""), std::string(put.key)}, listed_);
      key_ = put.key;
      listed_.clear();
    }
    listed_.push_back(put.change.stamp);
    if (!had_.includes(put.change.stamp)) {
      add({put.key, put.change, put.value, {}});
    }
    return {};
  });
}

// The sender has no puts in `range`, except for those `listed` on its first key.
void StateReceiver::remove_unlisted(const KeyRange& range, const Stamps& listed) {
  if (had_.tips.empty()) {
    return;
  }
  const Snapshot now = document_->present();
  document_->registers().scan(range, [&](KeyId key) {
    const std::string_view name = document_->registers()[key].key();
    for (const OpIndex op : now.live_ops(key)) {
      const ChangeId change = document_->change_of(key, op);
      if (had_.includes(change.stamp) && diff_->version.includes(change.stamp) &&
          (name != range.begin || std::ranges::count(listed, change.stamp) == 0)) {
        remove(name, key, op);
      }
    }
    return true;
  });
}

// A put that has come by other ways since the start is among the additions if the sender has it.
void StateReceiver::remove_late_arrivals() {
  const OpLog& log = document_->op_log();
  std::map<std::pair<std::string_view, Stamp>, ChangeId> suspects;
  for (OpIndex op = log.first_of(*start_); op < log.size(); ++op) {
    const ChangeId change = document_->graph().id(log.link(op).change);
    if (diff_->version.includes(change.stamp) && document_->registers().value(log.key(op), op)) {
      suspects[{document_->registers()[log.key(op)].key(), change.stamp}] = change;
    }
  }
  for (std::size_t i = 0; i < diff_->chunks.size() && !suspects.empty(); ++i) {
    std::ignore = read_state_chunk(diff_->chunks[i], [&](const Put& put) {
      suspects.erase({put.key, put.change.stamp});
      return Status();
    });
  }
  for (const auto& [put, change] : suspects) {
    add({put.first, change, std::nullopt, {}});
  }
}

void StateReceiver::add(const Put& put) {
  if (put.value) {
    const std::size_t bytes = kBytesPerPut + put.key.size() + put.value->size();
    added_bytes_ += bytes;
    cost_ += bytes;
  }
  difference_.add(put);
  if (difference_.fill_bytes() >= kDiffChunkBytes) {
    close_chunk();
  }
}

void StateReceiver::remove(std::string_view name, KeyId key, OpIndex op) {
  removed_bytes_ += kBytesPerPut + name.size() + document_->value_of(key, op).size();
  add({name, document_->change_of(key, op), std::nullopt, {}});
}

void StateReceiver::close_chunk() {
  cost_ += diff_->chunks.emplace_back(std::exchange(difference_, {}).finish()).size();
}

Status StateReceiver::finish(Room room) {
  remove_unlisted({key_.value_or(""), std::nullopt}, listed_);
  close_chunk();
  remove_late_arrivals();
  close_chunk();
  if (cost_ > room.bytes && (cost_ > room.bytes_to_shrink || removed_bytes_ < 2 * added_bytes_)) {
    return no_room();
  }
  done_ = true;
  return document_->merge_state(*diff_);
}

}  // namespace skerry::crdt
