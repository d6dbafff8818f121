#include "kv/lease/repairs.h"

#include <algorithm>
#include <functional>
#include <ranges>
#include <set>
#include <utility>
#include <vector>

#include "kv/revisions/displaced_put.h"

namespace skerry::kv {
namespace {

// Nodes that expire a lease at the same time may each leave a copy of a key.
std::optional<KeyCopy> latest_of(const std::vector<std::string>& stored) {
  const auto rank = [](const KeyCopy& copy) {
    return std::pair(std::ranges::max(copy.stamps), copy.parts.size());
  };
  std::optional<KeyCopy> latest;
  for (const std::string& bytes : stored) {
    if (std::optional<KeyCopy> copy = KeyCopy::read(bytes);
        copy && (!latest || rank(*copy) > rank(*latest))) {
      latest = std::move(copy);
    }
  }
  return latest;
}

}  // namespace

Repairs::Repairs(Replica& replica, const LeaseTimers& timers, const AttachedKeys& keys,
                 const Endings& endings)
    : replica_(&replica), timers_(&timers), keys_(&keys), endings_(&endings) {
  const crdt::Registers& registers = replica.document().registers();
  for (crdt::KeyId key = 0; key < registers.slots().size(); ++key) {
    if (!registers.losers(key).empty() && tag_of(registers[key].key()) == tag::kKey) {
      on_conflict(key);
    }
  }
}

bool Repairs::matters(std::string_view name) const {
  if (tag_of(name) == tag::kKey) {
    const std::optional<crdt::KeyId> key = replica_->document().registers().find(name);
    return key && keys_->lease_of(*key) != 0;
  }
  const std::optional<LeaseId> id = lease_named_by(name);
  return id && timers_->find(*id) != nullptr;
}

void Repairs::before_merge(const crdt::Change& change) {
  if (timers_->size() == 0 || replica_->failed()) {
    return;
  }
  bool is_expiry = false;
  bool ends_lease = false;
  for (const crdt::Op& op : change.ops) {
    is_expiry |= tag_of(op.key) == tag::kExpiry;
    ends_lease |= tag_of(op.key) == tag::kLease && !op.value;
  }
  if (is_expiry || ends_lease) {
    prepare_for({replica_->document(), change, std::bind_front(&Repairs::matters, this)},
                is_expiry);
  }
}

void Repairs::before_merge(const crdt::StateDiff& diff) {
  if (timers_->size() > 0 && !replica_->failed()) {
    prepare_for({replica_->document(), diff, std::bind_front(&Repairs::matters, this)}, false);
  }
}

// Only a change can be an expiry as a whole. In a state, each lease's registers tell.
void Repairs::prepare_for(const MergePreview& merge, bool is_expiry) {
  const crdt::Document& document = replica_->document();
  for (const auto& [name, writes] : merge.registers()) {
    if (tag_of(name) == tag::kLease) {
      decide_lease(lease_named_by(name).value_or(0), merge, is_expiry);
    } else if (key_copied_in(name) && !document.get(name)) {
      if (const std::optional<KeyCopy> copy = latest_of(writes.puts);
          copy && has_seen(document, copy->stamps.front())) {
        known_copies_.insert(name);
      }
    }
  }
  // A state names a key's own register only if it removes a put there, which a copy need not.
  std::set<std::string> keys;
  for (const std::string& name : std::views::keys(merge.registers())) {
    const std::optional<std::string_view> copied = key_copied_in(name);
    keys.insert(copied ? replica_->revisions().reader().names().register_of(*copied) : name);
  }
  LongEdit edit(*replica_);
  for (const std::string& name : keys) {
    const auto key = tag_of(name) == tag::kKey ? document.registers().find(name) : std::nullopt;
    if (key && stays_kept(keys_->lease_of(*key), merge)) {
      defend_key(*key, merge, is_expiry, edit);
    }
  }
  edit.commit();
}

void Repairs::decide_lease(LeaseId id, const MergePreview& merge, bool is_expiry) {
  const LeaseTimers::Timer* timer = timers_->find(id);
  if (timer == nullptr) {
    return;
  }
  LeaseTerms terms = timer->terms;
  const std::string name = terms_register(id);
  const bool keeps_grant = !terms.needs_grant || merge.leaves_live(grant_register(id));
  LongEdit edit(*replica_);
  if (is_expiry || !merge.to(expiry_register(id)).puts.empty()) {
    // The other node had seen all the terms, but not the keep-alives that wrote nothing.
    if (keeps_grant && !merge.leaves_live(name) && timers_->is_wanted(id)) {
      terms.keeper = replica_->identity().member;
      edit.put(name, terms.stored());
    }
  } else if (merge.state() == nullptr && merge.to(name).puts.empty() && stays_kept(id, merge) &&
             (!terms.needs_grant || merge.to(grant_register(id)).removed.empty())) {
    // A revoke by release 0.1.0, or of its lease. The terms would outlive that.
    endings_->revoke(id, edit);
  }
  edit.commit();
}

bool Repairs::stays_kept(LeaseId id, const MergePreview& merge) const {
  const LeaseTimers::Timer* timer = timers_->find(id);
  return timer != nullptr && (!timer->terms.needs_grant || merge.leaves_live(grant_register(id))) &&
         std::ranges::any_of(timers_->own_puts(id), [&](crdt::Stamp put) {
           return !merge.removes(terms_register(id), put);
         });
}

void Repairs::defend_key(crdt::KeyId key, const MergePreview& merge, bool is_expiry,
                         LongEdit& edit) {
  const crdt::Document& document = replica_->document();
  const KeyReader& reader = replica_->revisions().reader();
  const std::string name(document.registers()[key].key());
  const std::string_view own_name = KeyNames::key_of(name);
  const LeaseId id = keys_->lease_of(key);

  Revision deleted_at = 0;  // By the end of some lease, if the model leaves tombstones.
  Revision highest = 0;
  for (const std::string& stored : merge.to(name).puts) {
    const StoredWrite write = reader.decode(stored);
    if (!write.content.tombstone) {
      return;
    }
    highest = std::max(highest, write.revision);
    deleted_at = is_expiry || write.content.by_store ? highest : deleted_at;
  }
  std::optional<KeyReader::Winner> put = displaced_put(reader, key);
  put = put ? put : reader.winner(document.present(), key);
  if (!put) {
    return;
  }
  const bool is_expired = is_expiry || !merge.to(copy_register(id, own_name)).puts.empty() ||
                          std::ranges::count(merge.to(expiry_register(id)).puts, kLacksCopies) > 0;
  // Such a put outlives the delete, but the shares or the mark that it needs do not.
  const bool needs_parts = put->write.content.outlives_deletes;
  const bool is_lost =
      (needs_parts && is_expired) || merge.removes(name, document.change_of(key, put->op).stamp)
          ? is_expired
          : deleted_at > 0 && deleted_at >= put->write.revision;
  if (!is_lost) {
    return;
  }
  const KeyCopy copy = latest_copy(key, *put, merge);
  // An edit takes the revision after the one that it began at.
  if (highest > replica_->revision()) {
    edit.commit();
    replica_->revisions().advance(highest);
  }
  copy.restore(own_name, document, edit);
}

// A state may bring both a later value of the key and its expiry.
KeyCopy Repairs::latest_copy(crdt::KeyId key, const KeyReader::Winner& put,
                             const MergePreview& merge) const {
  const crdt::Document& document = replica_->document();
  const KeyReader& reader = replica_->revisions().reader();
  const std::vector<std::string>& copies =
      merge.to(copy_register(keys_->lease_of(key), reader.key_of(key))).puts;
  // An expiry leaves a mark only beside a copy that lacks it.
  const bool leaves_mark = !copies.empty() && latest_of(copies).value_or(KeyCopy()).parts.empty();
  KeyCopy ours =
      KeyCopy::of(reader, key, put, leaves_mark ? KeyCopy::Mark::kLeft : KeyCopy::Mark::kCopied);
  const crdt::Version* sender = merge.state();
  // Each increment puts a counter's own register, and yet it is the same counter.
  const Content own = Content::read(ours.content);
  if (sender == nullptr ||
      !(sender->includes(ours.stamps.front()) || (own.typed() && own.outlives_deletes))) {
    return ours;
  }
  std::optional<KeyCopy> theirs = latest_of(copies);
  if (!theirs ||
      std::ranges::all_of(theirs->stamps, std::bind_front(has_seen, std::cref(document)))) {
    return ours;
  }
  if (!sender->includes(ours.stamps.front())) {
    if (Content::read(theirs->content).type != own.type) {
      return ours;
    }
    theirs->content = ours.content;
  }
  if (Content::read(theirs->content).typed()) {
    const std::string prefix = parts_prefix(reader.key_of(key));
    for (auto& [path, part] : ours.parts) {
      if (const std::optional<crdt::KeyId> number = document.registers().find(prefix + path);
          number && !sender->includes(document.registers()[*number].stamp())) {
        theirs->parts[path] = std::move(part);
      }
    }
  }
  return std::move(*theirs);
}

void Repairs::follow(LeaseId id) {
  if (replica_->document().get(expiry_register(id))) {
    changed_.insert(id);
  }
}

void Repairs::restore_kept() {
  if ((changed_.empty() && known_copies_.empty()) || replica_->is_merging()) {
    return;
  }
  for (const LeaseId id : std::exchange(changed_, {})) {
    if (!replica_->failed() && !timers_->own_puts(id).empty()) {
      restore(id);
    }
  }
  known_copies_.clear();
}

void Repairs::restore(LeaseId id) {
  const crdt::Document& document = replica_->document();
  LongEdit edit(*replica_);
  std::vector<std::string> names;
  document.scan(KeyRange::prefixed(copy_register(id)),
                [&](std::string_view name, std::string_view) {
                  names.emplace_back(name);
                  return true;
                });
  for (const std::string& name : names) {
    const std::string_view key = key_copied_in(name).value_or("");
    const RevisionIndex& revisions = replica_->revisions();
    // Each node has its own value of the local key.
    if (!key.empty() && !KeyNames::is_local(key) && !known_copies_.contains(name) &&
        revisions.find(key, revisions.latest()) == nullptr) {
      std::vector<std::string> stored;
      for (crdt::Value& value : document.get_all(name)) {
        stored.push_back(std::move(value.bytes));
      }
      if (const std::optional<KeyCopy> copy = latest_of(stored)) {
        copy->restore(key, document, edit);
      }
    }
    edit.erase(name);
  }
  edit.erase(expiry_register(id));
  edit.commit();
}

void Repairs::on_conflict(crdt::KeyId key) {
  const KeyReader& reader = replica_->revisions().reader();
  if (!reader.names().is_hidden(replica_->document().registers()[key].key()) &&
      displaced_put(reader, key)) {
    displaced_.emplace(reader.key_of(key));
  }
}

// One node does it, since a put that came late from another could undo what clients have done
// since.
void Repairs::reinstate_displaced() {
  if (displaced_.empty()) {
    return;
  }
  const crdt::Document& document = replica_->document();
  const KeyReader& reader = replica_->revisions().reader();
  LongEdit edit(*replica_);
  std::erase_if(displaced_, [&](const std::string& name) {
    const std::optional<crdt::KeyId> key = reader.find(name);
    const auto put = key ? displaced_put(reader, *key) : std::nullopt;
    const auto winner = key ? reader.winner(document.present(), *key) : std::nullopt;
    if (!key || !put || !winner) {
      return true;
    }
    const LeaseId own = put->write.content.lease;
    const LeaseId id = own != 0 ? own : winner->write.content.lease;
    // With no lease on either side, the model's own rule holds for a tombstone.
    const bool acts =
        id != 0 ? !timers_->own_puts(id).empty()
                : !winner->write.content.tombstone &&
                      document.change_of(*key, winner->op).stamp.actor == document.actor();
    if (acts) {
      KeyCopy::of(reader, *key, *put).restore(name, document, edit);
    }
    return acts || id == 0;
  });
  edit.commit();
}

}  // namespace skerry::kv
