#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/base/column.h"
#include "crdt/transfer/pack.h"

namespace skerry::crdt {
namespace {

// Rebuilds changes from columns. Every item is paid for out of a budget, at no more than its
// canonical size, before it is built.
class ColumnReader {
 public:
  explicit ColumnReader(ByteReader& in) {
    // Columns can outgrow the canonical form, but not to twice its size.
    std::size_t allowed = 2 * kMaxPackBytes;
    auto* storage = storage_.begin();
    const auto next_block = [&] {
      const std::string_view block = read_block(in, allowed, *storage++);
      allowed -= block.size();
      return block;
    };
    for (RunReader& column : numbers_) {
      column = RunReader(next_block());
    }
    for (ByteReader& column : bytes_) {
      column = ByteReader(next_block());
    }
  }

  // False if the columns are damaged or the budget is spent.
  bool read(const std::vector<ChangeId>& earlier, Change& change) {
    Actor* const actor = actor_numbered(numbers_[pack::kActor].next());
    if (actor == nullptr || !spend(1, kMinChangeBytes)) {
      return false;
    }
    change.sequence = actor->sequence += numbers_[pack::kSequence].next();
    change.stamp = {time_ += unzigzag(numbers_[pack::kTime].next()), actor->id};
    if (!read_parents(earlier, change.stamp.time, change.parents)) {
      return false;
    }
    const std::uint64_t op_count = numbers_[pack::kOpCount].next();
    if (op_count > kMaxChangeOps || !spend(op_count, kMinOpBytes)) {
      return false;
    }
    change.ops.clear();
    while (change.ops.size() < op_count) {
      if (!read_op(change.stamp, change.ops.emplace_back())) {
        return false;
      }
    }
    return numbers_[pack::kActor].ok();
  }

  bool finished() const {
    return std::ranges::all_of(numbers_, &RunReader::finished) &&
           std::ranges::all_of(bytes_, &ByteReader::finished);
  }

 private:
  static constexpr std::size_t kMinChangeBytes = 13;
  static constexpr std::size_t kMinOpBytes = 3;

  struct Actor {
    ActorId id;
    std::uint64_t sequence;
  };

  struct Key {
    std::string_view name;
    Stamp last_op;
  };

  bool spend(std::uint64_t count, std::size_t bytes_each) {
    if (count > budget_ / bytes_each) {
      return false;
    }
    budget_ -= count * bytes_each;
    return true;
  }

  // Actors are numbered in order of first use, which is when their ids are read.
  Actor* actor_numbered(std::uint64_t number) {
    if (number == actors_.size() && !bytes_[pack::kActorIds].empty()) {
      actors_.push_back({ActorId{bytes_[pack::kActorIds].word()}, 0});
    }
    return number < actors_.size() ? &actors_[number] : nullptr;
  }

  bool read_parents(const std::vector<ChangeId>& earlier, std::uint64_t time, Heads& parents) {
    const std::uint64_t count = numbers_[pack::kParentCount].next();
    if (count == 0 || !spend(count, Hash::kBytes)) {
      return false;
    }
    parents.clear();
    while (parents.size() < count) {
      const std::uint64_t back = numbers_[pack::kParent].next();
      std::optional<ChangeId> parent;
      if (back == 0) {
        const Actor* const actor = actor_numbered(numbers_[pack::kParentActor].next());
        const std::optional<Hash> hash =
            Hash::from_bytes(bytes_[pack::kParentHashes].raw(Hash::kBytes));
        if (actor != nullptr && hash) {
          parent = {*hash, {time - numbers_[pack::kParentAge].next(), actor->id}};
        }
      } else if (back <= earlier.size()) {
        parent = earlier[earlier.size() - back];
      }
      if (!parent) {
        return false;
      }
      parents.push_back(*parent);
    }
    std::sort(parents.begin(), parents.end());
    return true;
  }

  bool read_op(Stamp stamp, Op& op) {
    std::uint64_t number = numbers_[pack::kKey].next();
    if (number == 0) {
      keys_.push_back({bytes_[pack::kKeyBytes].raw(numbers_[pack::kKeySize].next()), {}});
      number = keys_.size();
    }
    // A key at most once in a change: this also stops a run from repeating an op for free.
    if (number > keys_.size() || keys_[number - 1].last_op == stamp) {
      return false;
    }
    Key& key = keys_[number - 1];
    op.key = key.name;
    if (const std::uint64_t value_tag = numbers_[pack::kValueSize].next(); value_tag > 0) {
      op.value = bytes_[pack::kValueBytes].raw(value_tag - 1);
    }
    const bool fine = spend(op.key.size() + (op.value ? op.value->size() : 0), 1) &&
                      read_replaces(stamp, key.last_op, op.replaces);
    key.last_op = stamp;
    return fine && bytes_[pack::kKeyBytes].ok() && numbers_[pack::kKey].ok();
  }

  bool read_replaces(Stamp stamp, Stamp last_op, Stamps& replaces) {
    for (std::uint64_t left = numbers_[pack::kReplacedCount].next(); left > 0; --left) {
      Stamp replaced = last_op;
      if (const std::uint64_t tag = numbers_[pack::kReplacedActor].next(); tag > 0) {
        const Actor* const actor = actor_numbered(tag - 1);
        if (actor == nullptr) {
          return false;
        }
        replaced = {stamp.time - numbers_[pack::kReplacedAge].next(), actor->id};
      }
      if (!spend(replaced.actor == stamp.actor ? 1 : 9, 1) ||
          (!replaces.empty() && replaced <= replaces.back())) {
        return false;
      }
      replaces.push_back(replaced);
    }
    return true;
  }

  std::array<std::string, std::size_t{pack::kNumberColumns} + pack::kByteColumns> storage_;
  std::array<RunReader, pack::kNumberColumns> numbers_;
  std::array<ByteReader, pack::kByteColumns> bytes_;
  std::vector<Actor> actors_;
  std::vector<Key> keys_;
  std::uint64_t time_ = 0;
  std::size_t budget_ = kMaxPackBytes;
};

}  // namespace

[[gnu::flatten]] Result<Unpacked> Unpacked::from(std::string_view pack) {
  constexpr std::size_t kMinChangeFill = 64;
  constexpr std::size_t kUsualChangeBytes = 96;  // Beyond what the pack holds of it.
  const auto damaged = [] { return Error{Fault::kDamaged, "a pack of changes is damaged"}; };
  ByteReader in(pack);
  const std::uint64_t count = in.varint();
  if (count > kMaxPackFillBytes / kMinChangeFill) {
    return damaged();
  }
  ColumnReader columns(in);
  const std::optional<Hash> expected = Hash::from_bytes(in.raw(Hash::kBytes));
  if (!in.finished()) {
    return damaged();
  }

  Unpacked unpacked;
  unpacked.ends_.reserve(count);
  unpacked.ids_.reserve(count);
  unpacked.bytes_.reserve(count * kUsualChangeBytes + pack.size());
  Change change;
  Hash check;
  while (unpacked.size() < count) {
    if (!columns.read(unpacked.ids_, change)) {
      return damaged();
    }
    const std::size_t start = unpacked.bytes_.size();
    encode(change, unpacked.bytes_);
    unpacked.ends_.push_back(unpacked.bytes_.size());
    unpacked.ids_.push_back({Hash::of(unpacked.bytes_.view().substr(start)), change.stamp});
    check ^= unpacked.ids_.back().hash;
  }
  if (!columns.finished() || check != expected) {
    return damaged();
  }
  return unpacked;
}

}  // namespace skerry::crdt
