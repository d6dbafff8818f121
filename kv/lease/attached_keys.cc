#include "kv/lease/attached_keys.h"

namespace skerry::kv {

AttachedKeys::AttachedKeys(const RevisionIndex& revisions) : revisions_(&revisions) {
  const crdt::Registers& registers = revisions.reader().document().registers();
  for (crdt::KeyId key = 0; key < registers.slots().size(); ++key) {
    if (const Event* event = revisions.find(key, revisions.latest());
        event != nullptr && event->leased) {
      attach(*event);
    }
  }
}

const std::set<std::string>& AttachedKeys::of(LeaseId id) const {
  static const std::set<std::string> none;
  const auto found = keys_.find(id);
  return found == keys_.end() ? none : found->second;
}

LeaseId AttachedKeys::lease_of(crdt::KeyId key) const {
  const auto found = lease_of_.find(key);
  return found == lease_of_.end() ? 0 : found->second;
}

LeaseId AttachedKeys::attach(const Event& event) {
  const LeaseId lease = event.leased ? revisions_->read(event, {.value = false}).lease : 0;
  const LeaseId old = lease_of(event.key);
  if (lease == old) {
    return 0;
  }
  const std::string name(revisions_->reader().key_of(event.key));
  if (old != 0) {
    const auto keys = keys_.find(old);
    keys->second.erase(name);
    if (keys->second.empty()) {
      keys_.erase(keys);
    }
    lease_of_.erase(event.key);
  }
  if (lease != 0) {
    lease_of_[event.key] = lease;
    keys_[lease].insert(name);
  }
  return lease;
}

}  // namespace skerry::kv
