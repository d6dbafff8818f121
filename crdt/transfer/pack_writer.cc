#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/column.h"
#include "crdt/transfer/pack.h"

namespace skerry::crdt {
namespace {

// The most that each part takes in a canonical change, apart from keys, values and parents.
constexpr std::size_t kChangeOverhead = 36;
constexpr std::size_t kOpOverhead = 12;
constexpr std::size_t kReplacedBytes = 18;

constexpr std::array<std::string_view, std::size_t{pack::kNumberColumns} + pack::kByteColumns>
    kColumnNames{"actor",         "sequence",       "time",           "parent count", "parent",
                 "parent actor",  "parent age",     "op count",       "key",          "key size",
                 "value size",    "replaced count", "replaced actor", "replaced age", "actor ids",
                 "parent hashes", "key bytes",      "value bytes"};

}  // namespace

PackWriter::KnownActor& PackWriter::intern(ActorId actor) {
  const auto [entry, added] = actors_.try_emplace(actor, KnownActor{actors_.size(), 0});
  if (added) {
    bytes_[pack::kActorIds].word(static_cast<std::uint64_t>(actor));
  }
  return entry->second;
}

[[gnu::flatten]] void PackWriter::add(Position position) {
  const Stamp stamp = document_->graph().stamp(position);
  const OpLog::Entry entry = document_->op_log().change(position);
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
  check_ ^= document_->graph()[position].hash;
}

void PackWriter::add_parents(Position position) {
  const Graph& graph = document_->graph();
  const Heads parents = graph.parents(position);
  numbers_[pack::kParentCount].push_back(parents.size());
  fill_bytes_ += parents.size() * (Hash::kBytes + kReplacedBytes);
  for (const ChangeId& parent : parents) {
    const bool follows = !positions_.empty() && graph.stamp(positions_.back()) == parent.stamp;
    const Position at = follows ? positions_.back() : graph.find(parent.stamp).value_or(0);
    const auto found = follows ? positions_.end() - 1 : std::ranges::lower_bound(positions_, at);
    if (found != positions_.end() && *found == at && graph[at].hash == parent.hash) {
      numbers_[pack::kParent].push_back(static_cast<std::uint64_t>(positions_.end() - found));
    } else {
      numbers_[pack::kParent].push_back(0);
      numbers_[pack::kParentActor].push_back(intern(parent.stamp.actor).number);
      numbers_[pack::kParentAge].push_back(graph[position].time - parent.stamp.time);
      bytes_[pack::kParentHashes].raw(parent.hash.view());
    }
  }
}

void PackWriter::add_op(OpIndex op, Stamp stamp) {
  const OpLog& log = document_->op_log();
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

// The columns of bytes follow those of numbers. `runs` is storage to reuse.
void PackWriter::write_column(std::size_t column, ByteWriter& runs, ByteWriter& out) const {
  if (column >= pack::kNumberColumns) {
    write_block(bytes_[column - pack::kNumberColumns].view(), out);
    return;
  }
  runs.clear();
  write_runs(numbers_[column], runs);
  write_block(runs.view(), out);
}

std::vector<std::pair<std::string_view, std::size_t>> PackWriter::column_bytes() const {
  std::vector<std::pair<std::string_view, std::size_t>> sizes;
  ByteWriter runs;
  for (const std::string_view name : kColumnNames) {
    ByteWriter out;
    write_column(sizes.size(), runs, out);
    sizes.emplace_back(name, out.size());
  }
  return sizes;
}

std::string PackWriter::finish() const {
  ByteWriter out;
  out.varint(positions_.size());
  ByteWriter runs;
  for (std::size_t column = 0; column < kColumnNames.size(); ++column) {
    write_column(column, runs, out);
  }
  out.raw(check_.view());
  return out.take();
}

}  // namespace skerry::crdt
