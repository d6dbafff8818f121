#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/column.h"
#include "crdt/base/stages.h"
#include "crdt/transfer/pack.h"

namespace skerry::crdt {
namespace {

// Rebuilds changes from columns. Every item is paid for out of a budget, at no more than its
// canonical size, before it is built.
class ColumnReader {
 public:
  // `receiver` is null unless the pack is brief.
  ColumnReader(ByteReader& in, const Document* receiver, bool in_rows)
      : receiver_(receiver), in_rows_(in_rows) {
    // Columns can outgrow the canonical form, but not to twice its size.
    std::size_t allowed = 2 * kMaxPackBytes;
    auto* storage = storage_.begin();
    const auto next_block = [&] {
      const std::string_view block = read_block(in, allowed, *storage++);
      allowed -= block.size();
      return block;
    };
    if (in_rows) {
      rows_ = ByteReader(next_block());
      return;
    }
    for (RunReader& column : numbers_) {
      column = RunReader(next_block());
    }
    for (ByteReader& column : bytes_) {
      column = ByteReader(next_block());
    }
  }

  // False if the columns are damaged or the budget is spent.
  bool read(const std::vector<ChangeId>& earlier, Change& change) {
    Actor* const actor = actor_numbered(number_in(pack::kActor));
    if (actor == nullptr || !spend(1, kMinChangeBytes)) {
      return false;
    }
    change.sequence = actor->sequence += number_in(pack::kSequence);
    change.stamp = {time_ += unzigzag(number_in(pack::kTime)), actor->id};
    if (!read_parents(earlier, change.stamp.time, change.parents)) {
      return false;
    }
    const std::uint64_t op_count = number_in(pack::kOpCount);
    if (op_count > kMaxChangeOps || !spend(op_count, kMinOpBytes)) {
      return false;
    }
    change.ops.clear();
    while (change.ops.size() < op_count) {
      if (!read_op(change.stamp, change.ops.emplace_back())) {
        return false;
      }
    }
    return is_sound(pack::kActor);
  }

  bool finished() const {
    return rows_.finished() && std::ranges::all_of(numbers_, &RunReader::finished) &&
           std::ranges::all_of(bytes_, &ByteReader::finished);
  }

  // Whether what has been read rests on what the receiver has.
  bool has_looked_up() const { return has_looked_up_; }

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

  struct Flagged {
    std::uint64_t number;
    bool flag;
  };

  std::uint64_t number_in(pack::Numbers column) {
    return in_rows_ ? rows_.varint() : numbers_[column].next();
  }
  Flagged flagged_in(pack::Numbers column) {
    const std::uint64_t number = number_in(column);
    return receiver_ != nullptr ? Flagged{number >> 1, (number & 1) != 0} : Flagged{number, false};
  }
  ByteReader& bytes(pack::Bytes column) { return in_rows_ ? rows_ : bytes_[column]; }
  bool is_sound(pack::Numbers column) const { return rows_.ok() && numbers_[column].ok(); }

  bool spend(std::uint64_t count, std::size_t bytes_each) {
    if (count > budget_ || count * bytes_each > budget_) {
      return false;
    }
    budget_ -= count * bytes_each;
    return true;
  }

  // Actors are numbered in order of first use, which is when their ids are read.
  Actor* actor_numbered(std::uint64_t number) {
    if (number == actors_.size() && !bytes(pack::kActorIds).empty()) {
      actors_.push_back({ActorId{bytes(pack::kActorIds).word()}, 0});
    }
    return number < actors_.size() ? &actors_[number] : nullptr;
  }

  bool read_parents(const std::vector<ChangeId>& earlier, std::uint64_t time, Heads& parents) {
    const std::uint64_t count = number_in(pack::kParentCount);
    if (count == 0 || !spend(count, Hash::kBytes)) {
      return false;
    }
    parents.clear();
    while (parents.size() < count) {
      const std::uint64_t back = number_in(pack::kParent);
      if (back > 0 && back <= earlier.size()) {
        parents.push_back(earlier[earlier.size() - back]);
      } else if (const auto parent = back == 0 ? read_parent_outside(time) : std::nullopt) {
        parents.push_back(*parent);
      } else {
        return false;
      }
    }
    if (count > 1) {
      std::sort(parents.begin(), parents.end());
    }
    return true;
  }

  std::optional<ChangeId> read_parent_outside(std::uint64_t time) {
    const Actor* const actor = actor_numbered(number_in(pack::kParentActor));
    if (actor == nullptr) {
      return std::nullopt;
    }
    const auto [age, is_known] = flagged_in(pack::kParentAge);
    const Stamp stamp{time - age, actor->id};
    has_looked_up_ |= is_known;
    const std::optional<Hash> hash =
        is_known ? receiver_->hash_of(stamp)
                 : Hash::from_bytes(bytes(pack::kParentHashes).raw(Hash::kBytes));
    return hash ? std::optional(ChangeId{*hash, stamp}) : std::nullopt;
  }

  bool read_op(Stamp stamp, Op& op) {
    std::uint64_t number = number_in(pack::kKey);
    if (number == 0) {
      keys_.push_back({bytes(pack::kKeyBytes).raw(number_in(pack::kKeySize)), {}});
      number = keys_.size();
    }
    // A key at most once in a change: this also stops a run from repeating an op for free.
    if (number > keys_.size() || keys_[number - 1].last_op == stamp) {
      return false;
    }
    Key& key = keys_[number - 1];
    op.key = key.name;
    const auto [value_tag, is_patch] = flagged_in(pack::kValueSize);
    if (value_tag > 0) {
      op.value = bytes(pack::kValueBytes).raw(value_tag - 1);
    }
    const bool fine = read_replaces(stamp, key.last_op, op.replaces) &&
                      (!is_patch || unpatch(op)) &&
                      spend(op.key.size() + (op.value ? op.value->size() : 0), 1);
    key.last_op = stamp;
    return fine && bytes(pack::kKeyBytes).ok() && is_sound(pack::kKey);
  }

  [[gnu::noinline]] bool unpatch(Op& op) {
    has_looked_up_ = true;
    const std::optional<KeyId> key = receiver_->registers().find(op.key);
    if (!key || !op.value || op.replaces.empty()) {
      return false;
    }
    const std::optional<OpIndex> base =
        receiver_->find_put(*key, op.replaces.back(), receiver_->registers()[*key].newest());
    std::optional<std::string> value =
        base ? apply_patch(receiver_->value_of(*key, *base), *op.value, budget_) : std::nullopt;
    if (value) {
      op.value = patched_.emplace_back(std::move(*value));
    }
    return value.has_value();
  }

  bool read_replaces(Stamp stamp, Stamp last_op, Stamps& replaces) {
    for (std::uint64_t left = number_in(pack::kReplacedCount); left > 0; --left) {
      Stamp replaced = last_op;
      if (const std::uint64_t tag = number_in(pack::kReplacedActor); tag > 0) {
        const Actor* const actor = actor_numbered(tag - 1);
        if (actor == nullptr) {
          return false;
        }
        replaced = {stamp.time - number_in(pack::kReplacedAge), actor->id};
      }
      if (!spend(replaced.actor == stamp.actor ? 1 : 9, 1) ||
          (!replaces.empty() && replaced <= replaces.back())) {
        return false;
      }
      replaces.push_back(replaced);
    }
    return true;
  }

  const Document* receiver_;
  bool in_rows_;
  bool has_looked_up_ = false;
  ByteReader rows_;
  std::list<std::string> patched_;
  std::array<std::string, std::size_t{pack::kNumberColumns} + pack::kByteColumns> storage_;
  std::array<RunReader, pack::kNumberColumns> numbers_;
  std::array<ByteReader, pack::kByteColumns> bytes_;
  std::vector<Actor> actors_;
  std::vector<Key> keys_;
  std::uint64_t time_ = 0;
  std::size_t budget_ = kMaxPackBytes;
};

// Appends each change to `bytes` and to `ids`, and then shows it to `take`.
template <typename Take>
Status read_changes(std::string_view pack, const Document* receiver, ByteWriter& bytes,
                    std::vector<ChangeId>& ids, const Take& take) {
  constexpr std::size_t kMinChangeFill = 64;
  const auto damaged = [] { return Error{Fault::kDamaged, "a pack of changes is damaged"}; };

  const InStage stage(Stage::kEncoding);
  ByteReader in(pack);
  const std::uint64_t first = in.varint();
  const bool is_brief = first == 0 && receiver != nullptr;
  const std::uint64_t shape = is_brief ? in.varint() : 0;
  const std::uint64_t count = is_brief ? shape >> 1 : first;
  if (count > kMaxPackFillBytes / kMinChangeFill) {
    return damaged();
  }
  ColumnReader columns(in, is_brief ? receiver : nullptr, (shape & 1) != 0);
  const std::string_view expected = in.raw(is_brief ? pack::kBriefCheckBytes : Hash::kBytes);
  if (!in.finished()) {
    return damaged();
  }
  const auto failure = [&] {
    return columns.has_looked_up()
               ? Error{Fault::kInvalid, "a brief pack leaves out what is not here"}
               : damaged();
  };

  ids.reserve(count);
  for (Change change; ids.size() < count;) {
    if (!columns.read(ids, change)) {
      return failure();
    }
    const std::size_t start = bytes.size();
    encode(change, bytes);
    ChangeId& id = ids.emplace_back();
    id.stamp = change.stamp;
    id.hash = Hash::of_last(bytes, start);
    if (Status taken = take(change); !taken) {
      return taken;
    }
  }
  Hash check;
  for (const ChangeId& id : ids) {
    check ^= id.hash;
  }
  return columns.finished() && check.view().starts_with(expected) ? Status() : failure();
}

}  // namespace

[[gnu::flatten]] Result<Unpacked> Unpacked::from(std::string_view pack, const Document* receiver) {
  constexpr std::size_t kUsualChangeBytes = 96;  // Beyond what the pack holds of it.
  Unpacked unpacked;
  const Status read =
      read_changes(pack, receiver, unpacked.bytes_, unpacked.ids_, [&](const Change&) {
        if (unpacked.ends_.empty()) {
          unpacked.ends_.reserve(unpacked.ids_.capacity());
          unpacked.bytes_.reserve(unpacked.ids_.capacity() * kUsualChangeBytes + pack.size());
        }
        unpacked.ends_.push_back(unpacked.bytes_.size());
        return Status();
      });
  return read ? Result<Unpacked>(std::move(unpacked)) : read.error();
}

[[gnu::flatten]] Status read_pack(
    std::string_view pack, const std::function<Status(const Change&, const HashedChange&)>& take) {
  ByteWriter bytes;
  std::vector<ChangeId> ids;
  return read_changes(pack, nullptr, bytes, ids, [&](const Change& change) {
    Status taken = take(change, {ids.back().hash, bytes.view()});
    bytes.clear();
    return taken;
  });
}

}  // namespace skerry::crdt
