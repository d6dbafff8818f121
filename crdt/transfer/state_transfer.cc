#include "crdt/transfer/state_transfer.h"

#include <algorithm>

namespace skerry::crdt {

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

Status StateReceiver::receive(std::string_view part, Room room) {
  if (!std::exchange(has_version_, true)) {
    ByteReader in(part);
    diff_.set_version(Version::read(in));
    return in.finished() ? Status() : Error{Fault::kDamaged, "the version of a state is damaged"};
  }
  if (!part.empty()) {
    const Status compared = compare(part);
    return compared ? diff_.check_room(room) : compared;
  }
  remove_unlisted(std::nullopt);
  done_ = true;
  return diff_.merge(room);
}

Status StateReceiver::compare(std::string_view chunk) {
  return read_state_chunk(chunk, [&](const Put& put) -> Status {
    if (key_ && put.key < *key_) {
      return Error{Fault::kDamaged, "the puts of a state are out of order"};
    }
    if (key_ != put.key) {
      remove_unlisted(std::string(put.key));
      key_ = put.key;
      listed_.clear();
    }
    listed_.push_back(put.change.stamp);
    return diff_.add(put);
  });
}

// From the last key up to `end`, the sender has no puts but those listed.
void StateReceiver::remove_unlisted(std::optional<std::string> end) {
  const Registers& registers = diff_.document().registers();
  diff_.scan_shared({key_.value_or(""), std::move(end)}, [&](KeyId key, OpIndex op, Stamp stamp) {
    if (registers[key].key() != key_ || std::ranges::count(listed_, stamp) == 0) {
      diff_.remove(key, op);
    }
  });
}

}  // namespace skerry::crdt
