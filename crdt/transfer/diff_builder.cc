#include "crdt/transfer/diff_builder.h"

#include <algorithm>
#include <map>
#include <tuple>

namespace skerry::crdt {
namespace {

constexpr std::size_t kDiffChunkBytes = std::size_t{256} << 10;
constexpr std::size_t kBytesPerPut = 192;

Error no_room() { return {Fault::kFull, "there is no room for the state"}; }

}  // namespace

DiffBuilder::DiffBuilder(Document& document)
    : document_(&document),
      start_(document.pin(document.graph().size())),
      had_(document.graph().version()) {}

Status DiffBuilder::add(const Put& put) {
  if (!put.value || !diff_.version.includes(put.change.stamp)) {
    return Error{Fault::kDamaged, "a put does not belong to the state that it came in"};
  }
  if (!had_.includes(put.change.stamp)) {
    const std::size_t bytes = kBytesPerPut + put.key.size() + put.value->size();
    added_bytes_ += bytes;
    cost_ += bytes;
    append({put.key, put.change, put.value, {}});
  }
  return {};
}

void DiffBuilder::scan_shared(const KeyRange& range,
                              const std::function<void(KeyId, OpIndex, Stamp)>& visit) const {
  if (had_.tips.empty()) {
    return;
  }
  const Registers& registers = document_->registers();
  const auto offer = [&](KeyId key, OpIndex op, Stamp stamp) {
    if (had_.includes(stamp) && diff_.version.includes(stamp)) {
      visit(key, op, stamp);
    }
  };
  const auto offer_all = [&](KeyId key) {
    offer(key, registers[key].winner(), registers[key].stamp());
    for (const Registers::Loser& loser : registers.losers(key)) {
      offer(key, loser.op, loser.stamp);
    }
    return true;
  };
  registers.scan(range, offer_all, Keys::kLive);
}

void DiffBuilder::remove(KeyId key, OpIndex op) {
  const std::string_view name = document_->registers()[key].key();
  removed_bytes_ += kBytesPerPut + name.size() + document_->value_of(key, op).size();
  append({name, document_->change_of(key, op), std::nullopt, {}});
}

// A put that has come by other ways since the start is among the additions if the sender has it.
void DiffBuilder::remove_late_arrivals() {
  const OpLog& log = document_->op_log();
  std::map<std::pair<std::string_view, Stamp>, ChangeId> suspects;
  for (OpIndex op = log.first_of(*start_); op < log.size(); ++op) {
    const ChangeId change = document_->graph().id(log.link(op).change);
    if (diff_.version.includes(change.stamp) && document_->registers().value(log.key(op), op)) {
      suspects[{document_->registers()[log.key(op)].key(), change.stamp}] = change;
    }
  }
  for (std::size_t i = 0; i < diff_.chunks.size() && !suspects.empty(); ++i) {
    std::ignore = read_state_chunk(diff_.chunks[i], [&](const Put& put) {
      suspects.erase({put.key, put.change.stamp});
      return Status();
    });
  }
  for (const auto& [put, change] : suspects) {
    append({put.first, change, std::nullopt, {}});
  }
}

void DiffBuilder::append(const Put& put) {
  chunk_.add(put);
  ++diff_.puts;
  if (chunk_.fill_bytes() >= kDiffChunkBytes) {
    close_chunk();
  }
}

void DiffBuilder::close_chunk() {
  cost_ += diff_.chunks.emplace_back(std::exchange(chunk_, {}).finish()).size();
}

Status DiffBuilder::check_room(Room room) const {
  const bool fits = cost_ <= std::max(room.bytes, room.bytes_to_shrink);
  return fits && !document_->has_passed(start_) ? Status() : no_room();
}

Status DiffBuilder::merge(Room room) {
  if (document_->has_passed(start_)) {
    return no_room();
  }
  close_chunk();
  remove_late_arrivals();
  close_chunk();
  if (cost_ > room.bytes && (cost_ > room.bytes_to_shrink || removed_bytes_ < 2 * added_bytes_)) {
    return no_room();
  }
  return document_->take_state(std::move(diff_));
}

}  // namespace skerry::crdt
