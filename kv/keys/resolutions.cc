#include "kv/keys/resolutions.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <variant>

#include "kv/api/request_checks.h"
#include "kv/reads/comparison.h"
#include "kv/revisions/conflicts.h"

namespace skerry::kv {
namespace {

using Value = std::optional<std::string>;  // None for a key that is deleted.

// A read that did not ask for hashes is known by its revision.
bool is_same_write(const KeyValue& seen, const KeyValue& now) {
  return seen.mod_hash == crdt::Hash() ? seen.mod_revision == now.mod_revision
                                       : seen.mod_hash == now.mod_hash;
}

// The key's value if `change` has its way. Of a typed value, the other edits stay.
Outcome<Value> side_of(const crdt::Hash& change, const KeyReader& reader, crdt::KeyId key,
                       const KeyConflicts& conflicts, Value present) {
  if (!std::ranges::binary_search(conflicts.changes(), change)) {
    return Refusal{Refusal::kUnknownChange, "that change is not in the key's conflicts"};
  }
  const auto lost = std::ranges::find_if(conflicts.writes, [&](const Write& write) {
    return !write.wins && write.change.hash == change;
  });
  if (lost == conflicts.writes.end()) {
    return present;
  }
  if (lost->path.empty()) {
    return lost->value;
  }
  if (Value preferred = value_preferring(reader, key, change)) {
    return preferred;
  }
  return Refusal{Refusal::kInvalidValue,
                 "that change's edit has no place in the value as it is now, as when the part "
                 "around it has been removed: give the whole value to keep"};
}

}  // namespace

Verdict Resolutions::write_kept(const Resolution& resolution, Edit& edit) {
  const std::string& key = resolution.key;
  const crdt::Document& document = replica_->document();
  const KeyReader& reader = replica_->revisions().reader();
  const std::optional<crdt::KeyId> id = reader.find(key);
  const KeyConflicts conflicts =
      id ? conflicts_of(reader, document.present(), *id) : KeyConflicts();
  const std::optional<KeyValue> now = edit.view().get(key, {.hashes = true});
  if (const std::optional<KeyValue>& seen = resolution.seen;
      seen && (!is_same_write(*seen, now.value_or(KeyValue())) ||
               !are_all_seen(conflicts.changes(), seen->conflicts))) {
    return Refusal::kKeyChanged;
  }
  if (!id || conflicts.writes.empty()) {
    return Refusal::kNoConflict;
  }

  const Value present = now ? Value(now->value) : Value();
  const Outcome<Value> kept =
      std::visit(Overloaded{[&](Resolution::Winner) -> Outcome<Value> { return present; },
                            [](Resolution::Deleted) -> Outcome<Value> { return Value(); },
                            [](const std::string& value) -> Outcome<Value> { return Value(value); },
                            [&](const crdt::Hash& change) {
                              return side_of(change, reader, *id, conflicts, present);
                            }},
                 resolution.keep);
  if (!kept) {
    return kept.error();
  }
  const Value& value = *kept;
  if (!value) {
    if (now || !document.registers().losers(*id).empty()) {
      edit.erase(key);
    } else {
      // An edit that lost to a delete is listed for as long as it is the key's last edit.
      edit.put_edit_note(key);
    }
    return {};
  }

  // The put writes only the parts that it changes, and would leave the others their rivals.
  for (const auto& [part, merged] : conflicts.contested_parts) {
    edit.registers().put(document.registers()[part].key(), merged);
  }
  edit.set_resolving();
  const ValueType* const stored = edit.stored_type(key);
  const ValueType* const type = stored != nullptr ? stored : reader.types().for_key(key);
  const Verdict room = replica_->take_room(key.size() + value->size());
  return room
             ? edit.put(key, *value, now ? now->lease : 0, KeyNames::is_local(key) ? nullptr : type)
             : room;
}

void Resolutions::resolve(const Caller& caller, const Resolution& resolution, Then<> then) {
  const auto* const value = std::get_if<std::string>(&resolution.keep);
  if (const Verdict fine =
          check_request({PutRequest{resolution.key, value != nullptr ? *value : ""}},
                        replica_->settings().limits);
      !fine) {
    return then({replica_->header(), fine});
  }
  if (replica_->is_merging()) {
    return after_merging(std::move(then),
                         [this, caller = caller, resolution = resolution](const auto& later) {
                           resolve(caller, resolution, later);
                         });
  }
  const KeyRange key = KeyRange::only(resolution.key);
  const auto may_resolve = [&](const Accounts::User& user) {
    return right_to(Permission::kRead, key)(user) && right_to(Permission::kWrite, key)(user);
  };
  write(
      caller, may_resolve, std::move(then),
      [&](Edit& edit) { return write_kept(resolution, edit); }, Replica::Room::kNeeded);
}

}  // namespace skerry::kv
