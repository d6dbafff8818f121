#include <algorithm>
#include <utility>

#include "crdt/column.h"
#include "crdt/pack.h"

namespace skerry::crdt {
namespace {

// The most that each part takes in a canonical change, apart from keys, values and parents.
constexpr std::size_t kChangeOverhead = 36;
constexpr std::size_t kOpOverhead = 12;
constexpr std::size_t kReplacedBytes = 18;

}  // namespace

PackWriter::KnownActor& PackWriter::intern(ActorId actor) {
  const auto [entry, added] = actors_.try_emplace(actor, KnownActor{actors_.size(), 0});
  if (added) {
    bytes_[pack::kActorIds].word(static_cast<std::uint64_t>(actor));
  }
  return entry->second;
}

void PackWriter::add(Position position) {
  const Stamp stamp = document_->graph().stamp(position);
  const OpLog::Entry entry = document_->log().change(position);
  KnownActor& actor = intern(stamp.actor);
  numbers_[pack::kActor].push_back(actor.number);
  numbers_[pack::kSequence].push_back(entry.sequence -
                                      std::exchange(actor.sequence, entry.sequence));
  numbers_[pack::kTime].push_back(zigzag(stamp.time - std::exchange(last_time_, stamp.time)));
  add_parents(position);
  numbers_[pack::kOpCount].push_back(entry.end - entry.begin);
  for (OpIndex op = entry.begin; op < entry.end; ++op) {
    add_op(op, stamp);
  }
  positions_.push_back(position);
  fill_bytes_ += kChangeOverhead;
  pack::fold(document_->graph()[position].hash, check_);
}

void PackWriter::add_parents(Position position) {
  const Positions parents = document_->graph().parents(position);
  numbers_[pack::kParentCount].push_back(parents.size());
  fill_bytes_ += parents.size() * Hash::kBytes;
  for (const Position parent : parents) {
    const auto found = !positions_.empty() && positions_.back() == parent
                           ? positions_.end() - 1
                           : std::ranges::lower_bound(positions_, parent);
    if (found != positions_.end() && *found == parent) {
      numbers_[pack::kParent].push_back(static_cast<std::uint64_t>(positions_.end() - found));
    } else {
      numbers_[pack::kParent].push_back(0);
      bytes_[pack::kParentHashes].raw(document_->graph()[parent].hash.view());
    }
  }
}

void PackWriter::add_op(OpIndex op, Stamp stamp) {
  const OpLog& log = document_->log();
  const KeyId id = log.key(op);
  const std::string_view name = document_->registers()[id].key();
  const auto [key, is_new] = keys_.try_emplace(id, KnownKey{keys_.size() + 1, {}});
  numbers_[pack::kKey].push_back(is_new ? 0 : key->second.number);
  if (is_new) {
    numbers_[pack::kKeySize].push_back(name.size());
    bytes_[pack::kKeyBytes].raw(name);
  }

  const std::string_view value = log.value(op);
  numbers_[pack::kValueSize].push_back(log.link(op).is_put ? value.size() + 1 : 0);
  bytes_[pack::kValueBytes].raw(value);

  const Stamps replaces = log.replaced(op);
  numbers_[pack::kReplacedCount].push_back(replaces.size());
  for (const Stamp replaced : replaces) {
    if (replaced == key->second.last_op) {
      numbers_[pack::kReplacedActor].push_back(0);
    } else {
      numbers_[pack::kReplacedActor].push_back(intern(replaced.actor).number + 1);
      numbers_[pack::kReplacedAge].push_back(stamp.time - replaced.time);
    }
  }
  key->second.last_op = stamp;
  fill_bytes_ += kOpOverhead + name.size() + value.size() + replaces.size() * kReplacedBytes;
}

std::string PackWriter::finish() const {
  ByteWriter out;
  out.varint(positions_.size());
  ByteWriter runs;
  for (const std::vector<std::uint64_t>& column : numbers_) {
    runs.clear();
    write_runs(column, runs);
    write_block(runs.view(), out);
  }
  for (const ByteWriter& column : bytes_) {
    write_block(column.view(), out);
  }
  out.raw(check_.view());
  return out.take();
}

}  // namespace skerry::crdt
