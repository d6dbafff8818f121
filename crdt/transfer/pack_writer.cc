#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/column.h"
#include "crdt/base/stages.h"
#include "crdt/transfer/pack.h"

namespace skerry::crdt {
namespace {

// The most that each part takes in a canonical change, apart from keys, values and parents.
constexpr std::size_t kChangeOverhead = 36;
constexpr std::size_t kOpOverhead = 12;

constexpr std::size_t kMinPatchedBytes = 64;

constexpr std::array<std::string_view, std::size_t{pack::kNumberColumns} + pack::kByteColumns>
    kColumnNames{"actor",         "sequence",       "time",           "parent count", "parent",
                 "parent actor",  "parent age",     "op count",       "key",          "key size",
                 "value size",    "replaced count", "replaced actor", "replaced age", "actor ids",
                 "parent hashes", "key bytes",      "value bytes"};

}  // namespace

void PackWriter::reserve(std::size_t changes) {
  constexpr std::size_t kUsualValueBytes = 40;
  constexpr std::size_t kMostChanges = 4096;
  changes = std::min(changes, kMostChanges);
  positions_.reserve(changes);
  if (in_rows()) {
    return;
  }
  using namespace pack;
  for (const Numbers column :
       {kActor, kSequence, kTime, kParentCount, kParent, kOpCount, kKey, kKeySize, kValueSize,
        kReplacedCount, kReplacedActor, kReplacedAge}) {
    numbers_[column].reserve(changes);
  }
  bytes_[kValueBytes].reserve(changes * kUsualValueBytes);
  keys_.reserve(changes);
}

void PackWriter::add_number(pack::Numbers column, std::uint64_t number) {
  if (in_rows()) {
    rows_.varint(number);
  } else {
    numbers_[column].push_back(number);
  }
}

void PackWriter::add_flagged(pack::Numbers column, std::uint64_t number, bool flag) {
  add_number(column, brevity_ ? number << 1 | static_cast<unsigned>(flag) : number);
}

PackWriter::KnownActor& PackWriter::add_actor(pack::Numbers column, ActorId actor,
                                              std::uint64_t first_number) {
  bool added = false;
  if (last_actor_ == nullptr || last_actor_->first != actor) {
    const auto found = actors_.try_emplace(actor, KnownActor{actors_.size(), 0});
    last_actor_ = &*found.first;
    added = found.second;
  }
  add_number(column, first_number + last_actor_->second.number);
  if (added) {
    bytes(pack::kActorIds).word(static_cast<std::uint64_t>(actor));
  }
  return last_actor_->second;
}

[[gnu::flatten]] void PackWriter::add(Position position) {
  const InStage stage(Stage::kEncoding);
  const Stamp stamp = document_->graph().stamp(position);
  const OpLog::Entry entry = document_->op_log().change(position);
  KnownActor& actor = add_actor(pack::kActor, stamp.actor);
  add_number(pack::kSequence, entry.sequence - std::exchange(actor.sequence, entry.sequence));
  add_number(pack::kTime, zigzag(stamp.time - std::exchange(last_time_, stamp.time)));
  add_parents(position);
  add_number(pack::kOpCount, entry.end - entry.begin);
  for (OpIndex op = entry.begin; op < entry.end; ++op) {
    add_op(op, stamp);
  }
  positions_.push_back(position);
  fill_bytes_ += kChangeOverhead;
  check_ ^= document_->graph()[position].hash;
}

void PackWriter::add_parents(Position position) {
  const Graph& graph = document_->graph();
  if (!positions_.empty() && positions_.back() + 1 == position && graph.follows_previous(position))
      [[likely]] {
    add_number(pack::kParentCount, 1);
    add_number(pack::kParent, 1);
    fill_bytes_ += Hash::kBytes + kMaxStampBytes;
    return;
  }
  const Heads parents = graph.parents(position);
  add_number(pack::kParentCount, parents.size());
  fill_bytes_ += parents.size() * (Hash::kBytes + kMaxStampBytes);
  for (const ChangeId& parent : parents) {
    const bool follows = !positions_.empty() && graph.stamp(positions_.back()) == parent.stamp;
    const Position at = follows ? positions_.back() : graph.find(parent.stamp).value_or(0);
    const auto found = follows ? positions_.end() - 1 : std::ranges::lower_bound(positions_, at);
    if (found != positions_.end() && *found == at && graph[at].hash == parent.hash) {
      add_number(pack::kParent, static_cast<std::uint64_t>(positions_.end() - found));
    } else {
      add_number(pack::kParent, 0);
      const bool is_known = brevity_ && brevity_->receiver_has(parent.stamp);
      add_actor(pack::kParentActor, parent.stamp.actor);
      add_flagged(pack::kParentAge, graph[position].time - parent.stamp.time, is_known);
      bytes(pack::kParentHashes).raw(is_known ? "" : parent.hash.view());
    }
  }
}

void PackWriter::add_op(OpIndex op, Stamp stamp) {
  const OpLog& log = document_->op_log();
  OpLog::Logged logged = log[op];
  const KeyId id = logged.key;
  const std::string_view name = document_->registers()[id].key();
  const auto [key, is_new] = keys_.try_emplace(id, KnownKey{keys_.size() + 1, {}});
  add_number(pack::kKey, is_new ? 0 : key->second.number);
  if (is_new) {
    add_number(pack::kKeySize, name.size());
    bytes(pack::kKeyBytes).raw(name);
  }

  // Compression finds what a value shares with one in the same pack.
  std::optional<std::string> patch;
  if (brevity_ && is_new && logged.value.size() >= kMinPatchedBytes && !logged.replaced.empty()) {
    patch = patch_for(op, logged.replaced.back());
    logged = log[op];  // Finding the base may have closed its segment.
  }
  const std::span<const Stamp> replaces = logged.replaced;
  const std::string_view value = logged.value;
  const std::string_view sent = patch ? *patch : value;
  add_flagged(pack::kValueSize, log.link(op).is_put ? sent.size() + 1 : 0, patch.has_value());
  bytes(pack::kValueBytes).raw(sent);

  add_number(pack::kReplacedCount, replaces.size());
  for (const Stamp replaced : replaces) {
    if (replaced == key->second.last_op) {
      add_number(pack::kReplacedActor, 0);
    } else {
      add_actor(pack::kReplacedActor, replaced.actor, 1);
      add_number(pack::kReplacedAge, stamp.time - replaced.time);
    }
  }
  key->second.last_op = stamp;
  fill_bytes_ += kOpOverhead + name.size() + value.size() + replaces.size() * kMaxStampBytes;
}

[[gnu::noinline]] std::optional<std::string> PackWriter::patch_for(OpIndex op, Stamp base) const {
  const OpLog& log = document_->op_log();
  if (!brevity_ || brevity_->patches == nullptr || !brevity_->receiver_has(base) ||
      !brevity_->patches->is_worth_trying()) {
    return std::nullopt;
  }
  const KeyId key = log.key(op);
  const std::optional<OpIndex> replaced = document_->find_put(key, base, op);
  if (!replaced) {
    return std::nullopt;
  }
  const std::string old_value(document_->value_of(key, *replaced));
  std::optional<std::string> patch = make_patch(old_value, log.value(op));
  brevity_->patches->note(patch.has_value());
  return patch;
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
  const InStage stage(Stage::kEncoding);
  ByteWriter out;
  if (brevity_) {
    out.varint(0);
    out.varint(positions_.size() << 1 | static_cast<unsigned>(in_rows()));
  } else {
    out.varint(positions_.size());
  }
  if (in_rows()) {
    write_block(rows_.view(), out);
  } else {
    ByteWriter runs;
    for (std::size_t column = 0; column < kColumnNames.size(); ++column) {
      write_column(column, runs, out);
    }
  }
  out.raw(check_.view().substr(0, brevity_ ? pack::kBriefCheckBytes : Hash::kBytes));
  return out.take();
}

}  // namespace skerry::crdt
