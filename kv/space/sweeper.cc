#include "kv/space/sweeper.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string_view>
#include <tuple>

#include "kv/revisions/displaced_put.h"

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxKeysInSweep = 10'000;
constexpr std::size_t kMaxTombstoneBytes = std::size_t{4} << 20;

// The key of the first live part at or after the register `from`.
std::optional<std::string> next_owner(const crdt::Document& document, std::string from) {
  std::optional<std::string> owner;
  document.scan({std::move(from), std::string(1, tag::kPart + 1)},
                [&](std::string_view name, std::string_view) {
                  ByteReader in(name.substr(1));
                  if (const std::string_view key = in.sized(); in.ok()) {
                    owner = key;
                  }
                  return !owner;
                });
  return owner;
}

crdt::OpIndex last_part_op(const crdt::Document& document, std::string_view key) {
  crdt::OpIndex last = 0;
  const auto note = [&](crdt::KeyId part) {
    last = std::max(last, document.registers()[part].newest());
    return true;
  };
  document.registers().scan(KeyRange::prefixed(parts_prefix(key)), note, crdt::Keys::kLive);
  return last;
}

// The keeper of that put's lease is about to put it again.
bool hides_leased_put(const Replica& replica, crdt::KeyId key) {
  const crdt::Document& document = replica.document();
  const KeyReader& reader = replica.revisions().reader();
  if (document.registers().losers(key).empty()) {
    return false;
  }
  const std::optional<KeyReader::Winner> rival = displaced_put(reader, key);
  return rival && rival->write.content.lease != 0;
}

}  // namespace

// A checkpoint does not say which parts were still to be swept.
Sweeper::Sweeper(Replica& replica, AccessControl& access) : Service(replica, access) {
  const crdt::Document& document = replica.document();
  const KeyReader& reader = replica.revisions().reader();
  std::optional<std::string> key = next_owner(document, {tag::kPart});
  while (key) {
    const std::optional<crdt::KeyId> id = reader.find(*key);
    if (const auto root = id ? reader.winner(document.present(), *id) : std::nullopt;
        !root || !root->write.content.has_parts()) {
      suspects_.insert(*key);
    }
    key = next_owner(document, KeyRange::prefixed(parts_prefix(*key)).end.value_or("q"));
  }
}

void Sweeper::sweep(bool is_cutting) {
  suspects_.merge(replica_->revisions().take_orphaned_parts());
  const crdt::OpLog& log = replica_->document().op_log();
  for (; !taken_.empty() && taken_.begin()->first < log.first(); taken_.erase(taken_.begin())) {
    suspects_.insert(taken_.begin()->second);
  }
  const bool has_tombstones = swept_at_ != replica_->document().graph().first() && !is_cutting;
  if (suspects_.empty() && !has_tombstones) {
    return;
  }
  std::ignore = apply([&](Edit& edit) {
    for (std::size_t done = 0; done < kMaxKeysInSweep && !suspects_.empty(); ++done) {
      const Erased erased = edit.erase_orphaned_parts(*suspects_.begin());
      if (erased == Erased::kSome) {
        break;
      }
      std::string key = std::move(suspects_.extract(suspects_.begin()).value());
      if (erased == Erased::kAllButTaken) {
        const crdt::OpIndex last = last_part_op(replica_->document(), key);
        taken_.emplace(last, std::move(key));
      }
    }
    if (has_tombstones) {
      sweep_tombstones(edit);
    }
    return Verdict();
  });
}

void Sweeper::sweep_tombstones(Edit& edit) {
  const crdt::Registers& registers = replica_->document().registers();
  std::size_t keys = 0;
  std::size_t bytes = 0;
  bool all = true;
  replica_->model().scan_old_tombstones([&](crdt::KeyId key) {
    if (hides_leased_put(*replica_, key)) {
      return true;
    }
    const std::string_view name = registers[key].key();
    const std::size_t rivals = registers.losers(key).size();
    bytes += bytes_to_erase(name, rivals);
    all = keys == 0 || (keys < kMaxKeysInSweep && bytes <= kMaxTombstoneBytes);
    if (all) {
      ++keys;
      edit.registers().erase(name);
      // A typed put that lost to the tombstone goes with it, and leaves its parts.
      if (rivals > 0) {
        suspects_.emplace(KeyNames::key_of(name));
      }
    }
    return all;
  });
  swept_at_ = all ? replica_->document().graph().first() : swept_at_;
}

}  // namespace skerry::kv
