#include "kv/lease/endings.h"

#include <optional>
#include <vector>

#include "kv/format/lease_registers.h"
#include "kv/lease/key_copy.h"
#include "kv/revisions/displaced_put.h"

namespace skerry::kv {
namespace {

// While there is no room for puts, all expiries together copy no more than this.
constexpr std::size_t kMaxCopiedWithoutRoom = std::size_t{32} << 10;

}  // namespace

// What the end of a lease does to one of its keys.
struct Endings::Removal {
  std::optional<KeyCopy> successor;  // A client's put that the lease's key had displaced.
  std::string copy;                  // Empty for none.
  std::size_t bytes = 0;
};

Endings::Removal Endings::plan_removal(LeaseId id, const std::string& key, const LongEdit& edit,
                                       bool with_copy) const {
  replica_->release(key);
  const KeyReader& reader = replica_->revisions().reader();
  const crdt::KeyId number = reader.find(key).value_or(0);
  Removal removal{.bytes = edit.bytes_to_replace_key(key)};
  std::optional<KeyReader::Winner> put = displaced_put(reader, number);
  if (put && put->write.content.lease != id) {
    removal.successor = KeyCopy::of(reader, number, *put);
    return removal;
  }
  put = put ? put : reader.winner(replica_->document().present(), number);
  if (with_copy && put) {
    removal.copy = KeyCopy::of(reader, number, *put).stored();
    const std::size_t bytes = edit.bytes_to_replace(copy_register(id, key)) + removal.copy.size();
    if (removal.bytes + bytes <= kMaxErasedBytes) {
      removal.bytes += bytes;
    } else {
      removal.copy.clear();
    }
  }
  return removal;
}

void Endings::remove(LeaseId id, const std::string& key, const Removal& removal,
                     LongEdit& edit) const {
  if (removal.successor) {
    removal.successor->restore(key, replica_->document(), edit);
    return;
  }
  Edit& writes = edit.add(removal.bytes);
  if (removal.copy.empty()) {
    writes.erase(key, true);
  } else {
    writes.expire(key, id);
    writes.registers().put(copy_register(id, key), removal.copy);
  }
}

void Endings::revoke(LeaseId id, LongEdit& edit) const {
  for (const std::string& name : {terms_register(id), grant_register(id), expiry_register(id)}) {
    edit.add().registers().erase(name);
  }
  // The set loses keys as changes are made.
  const std::vector keys(keys_->of(id).begin(), keys_->of(id).end());
  for (const std::string& key : keys) {
    remove(id, key, plan_removal(id, key, edit, false), edit);
  }
  erase_copies(id, edit);
}

// An expiry must not use up the room that is kept for deletes.
bool Endings::take_room(std::size_t bytes) {
  if (!replica_->full() && replica_->take_room(bytes)) {
    copied_without_room_ = 0;
    return true;
  }
  const bool fits = copied_without_room_ + bytes <= kMaxCopiedWithoutRoom;
  copied_without_room_ += fits ? bytes : 0;
  return fits;
}

void Endings::expire(LeaseId id) {
  const crdt::Document& document = replica_->document();
  const MemberId self = replica_->identity().member;
  const std::optional<std::string_view> earlier = document.get(expiry_register(id));
  const bool may_be_undone =
      (earlier || find_lease(document, id) || document.get(grant_register(id))) &&
      members_->has_others();
  bool lacks_copies = earlier == kLacksCopies;

  LongEdit edit(*replica_);
  std::vector<std::string> displacing;
  for (const std::string& key : keys_->of(id)) {
    Removal removal = plan_removal(id, key, edit, may_be_undone);
    if (removal.successor) {
      displacing.push_back(key);
      continue;
    }
    if (!edit.fits(removal.bytes)) {
      break;
    }
    if (!removal.copy.empty() && !take_room(removal.bytes)) {
      removal = plan_removal(id, key, edit, false);
    }
    lacks_copies |= removal.copy.empty();
    remove(id, key, removal, edit);
  }
  crdt::Transaction& writes = edit.add().registers();
  // This is what tells release 0.1.0 an expiry from a revoke.
  writes.put(tag::kExpiry + word_bytes(static_cast<std::uint64_t>(self)), "");
  writes.erase(terms_register(id));
  if (may_be_undone) {
    writes.put(expiry_register(id), lacks_copies ? kLacksCopies : "");
  } else {
    writes.erase(grant_register(id));
  }
  edit.commit();
  for (const std::string& key : displacing) {
    remove(id, key, plan_removal(id, key, edit, false), edit);
  }
  edit.commit();
}

std::size_t Endings::erase_copies(LeaseId id, LongEdit& edit, std::size_t most) const {
  std::vector<std::string> names;
  replica_->document().scan(KeyRange::prefixed(copy_register(id)),
                            [&](std::string_view name, std::string_view) {
                              names.emplace_back(name);
                              return names.size() < most;
                            });
  for (const std::string& name : names) {
    edit.erase(name);
  }
  return names.size();
}

}  // namespace skerry::kv
