#include "kv/keys/reverts.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>

#include "kv/format/lease_registers.h"
#include "kv/keys/execution.h"
#include "kv/typed/undo.h"

namespace skerry::kv {
namespace {

// A key at one time.
struct State {
  bool is_like(const State& other) const { return value == other.value && lease == other.lease; }

  std::optional<std::string> value{};
  LeaseId lease = 0;
  const ValueType* type = nullptr;
};

// For a message, which must be UTF-8.
std::string quoted(std::string_view key) {
  constexpr std::size_t kShown = 200;
  std::string text(key.substr(0, kShown));
  std::ranges::replace_if(text, [](char c) { return c < ' ' || c > '~'; }, '?');
  return '"' + text + '"';
}

std::set<std::string> keys_written(const KeyReader& reader, const crdt::Change& change) {
  std::set<std::string> keys;
  for (const crdt::Op& op : change.ops) {
    if (tag_of(op.key) == tag::kKey && !reader.names().is_hidden(op.key)) {
      keys.emplace(KeyNames::key_of(op.key));
    } else if (tag_of(op.key) == tag::kPart) {
      keys.emplace(ByteReader(op.key.substr(1)).sized());
    }
  }
  return keys;
}

State state_of(const KeyReader& reader, const crdt::Snapshot& snapshot, const std::string& key) {
  const std::optional<crdt::KeyId> id = reader.find(key);
  std::optional<KeyValue> kv = id ? reader.read(snapshot, *id, {}) : std::nullopt;
  if (!id || !kv) {
    return {};
  }
  const Content content = reader.winner(snapshot, *id).value_or(KeyReader::Winner()).write.content;
  const TypeRegistry& types = reader.types();
  const ValueType* type = content.is_marked ? &types.delete_wins() : types.named(content.type);
  return {std::move(kv->value), kv->lease,
          type == nullptr && content.typed() ? types.for_key(key) : type};
}

// Undoes the edit alone, where the type can tell it from those since. An absent counter is at 0.
std::optional<State> undo_typed(const State& was, const State& made, const State& now,
                                const TypeRegistry& types) {
  const ValueType* const type = was.value ? was.type : made.type;
  const auto parse = [&](const State& state) -> std::optional<Node> {
    if (!state.value) {
      return type == &types.counter() ? std::optional(Node::counter(0)) : std::nullopt;
    }
    Result<Node> node = state.type == type ? type->parse(*state.value) : Error{};
    return node ? std::optional(std::move(*node)) : std::nullopt;
  };
  if (type == nullptr || type == &types.delete_wins() || !now.value) {
    return std::nullopt;
  }
  const std::optional<Node> before = parse(was);
  const std::optional<Node> after = parse(made);
  const std::optional<Node> present = parse(now);
  const std::optional<Node> left =
      before && after && present ? undo(*before, *after, *present) : std::nullopt;
  if (!left) {
    return std::nullopt;
  }
  return State{type->render(*left), was.value && made.lease == now.lease ? was.lease : now.lease,
               type};
}

class Reversal {
 public:
  // As the change's own node saw it, if that can still be read, and otherwise as this one did.
  Reversal(Replica& replica, crdt::Position position, bool force)
      : replica_(&replica),
        before_(replica.document().before(position)),
        after_(replica.document().before(position + 1)),
        position_(position),
        force_(force) {
    const crdt::Document& document = replica.document();
    if (Result<crdt::Snapshot> at_parents = document.at(document.graph().parents(position))) {
      before_ = std::move(*at_parents);
      after_ = *document.at({document.graph().id(position)});
    }
  }

  // Returns whether it wrote the key.
  Outcome<bool> revert(const std::string& key, Edit& edit) const {
    const KeyReader& reader = replica_->revisions().reader();
    const State was = state_of(reader, before_, key);
    const State made = state_of(reader, after_, key);
    const State now = state_of(reader, replica_->document().present(), key);
    if (was.is_like(made)) {
      return false;
    }
    std::optional<State> undone;
    if (now.is_like(made)) {
      undone = was;
    } else if (!is_created_since(key)) {
      undone = undo_typed(was, made, now, reader.types());
    }
    if (!undone && !force_ && !now.is_like(was)) {
      return Refusal{
          Refusal::kInvalidValue,
          "the key " + quoted(key) + " has been written since: revert that first, or force it"};
    }
    State target = undone.value_or(was);
    if (target.lease != 0 && !find_lease(replica_->document(), target.lease)) {
      if (!force_) {
        return Refusal{Refusal::kLeaseNotFound,
                       "the lease of the key " + quoted(key) +
                           " has ended: force it to put the key without one"};
      }
      target.lease = 0;
    }
    if (target.is_like(now)) {
      return false;
    }
    if (!target.value) {
      edit.erase(key);
      return true;
    }
    Verdict put = replica_->take_room(key.size() + target.value->size());
    put = put ? edit.put(key, *target.value, target.lease, target.type) : put;
    return put ? Outcome<bool>(true) : put.error();
  }

 private:
  // Then it is another value, in which the edit has no part.
  bool is_created_since(const std::string& key) const {
    const RevisionIndex& revisions = replica_->revisions();
    const Event* const now = revisions.find(key, revisions.latest());
    const Event* const then =
        revisions.find(key, {revisions.latest().revision, revisions.first_of(position_ + 1)});
    return now != nullptr && then != nullptr && now->create_revision != then->create_revision;
  }

  Replica* replica_;
  crdt::Snapshot before_;
  crdt::Snapshot after_;
  crdt::Position position_;
  bool force_;
};

}  // namespace

void Reverts::revert(const Caller& caller, const crdt::ChangeId& id, bool force,
                     Then<std::uint64_t> then) {
  if (replica_->is_merging()) {
    return after_merging(std::move(then), [this, caller = caller, id, force](const auto& later) {
      revert(caller, id, force, later);
    });
  }
  const auto change = [&](Edit& edit) -> Outcome<std::uint64_t> {
    const crdt::Document& document = replica_->document();
    if (id == crdt::first_change()) {
      return 0;
    }
    const Outcome<crdt::Position> position = position_of(document, id);
    if (!position) {
      return position.error();
    }
    const Reversal reversal(*replica_, *position, force);
    std::uint64_t written = 0;
    for (const std::string& key :
         keys_written(replica_->revisions().reader(), document.change_at(*position))) {
      const Outcome<bool> reverted = reversal.revert(key, edit);
      if (!reverted) {
        return reverted.error();
      }
      written += *reverted ? 1U : 0U;
    }
    return written;
  };
  write(caller, root_only, std::move(then), change, Replica::Room::kNeeded);
}

}  // namespace skerry::kv
