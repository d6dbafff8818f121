#include "kv/cluster/upgrade.h"

#include <utility>

namespace skerry::kv {

Upgrade::Upgrade(Replica& replica, const Members& members)
    : replica_(&replica), members_(&members), known_(replica.local_state().formats) {
  known_[replica.identity().member] = replica.settings().newest_format;
  replica.subscribe(*this);
  review();
}

Format Upgrade::format_of(MemberId member) const {
  const auto found = known_.find(member);
  return found == known_.end() ? Format::kFirst : found->second;
}

bool Upgrade::has_no_changes() const {
  return replica_->document().heads().front() == crdt::first_change();
}

void Upgrade::take(const Formats& formats) {
  if (known_.empty()) {
    return;
  }
  for (const Member& member : members_->all()) {
    const auto told = formats.find(member.id);
    if (told != formats.end() && member.id != replica_->identity().member &&
        told->second > format_of(member.id)) {
      known_[member.id] = told->second;
      replica_->record_format(member.id, told->second);
      is_due_ = true;
    }
  }
  review();
}

void Upgrade::set_outdated_link(MemberId member, bool linked) {
  if (linked) {
    outdated_links_.insert(member);
  } else {
    outdated_links_.extract(member);
  }
  is_due_ = true;
  review();
}

std::vector<MemberId> Upgrade::held_by() const {
  if (known_.empty()) {
    return {};
  }
  std::set<MemberId> behind(outdated_links_.begin(), outdated_links_.end());
  for (const Member& member : members_->all()) {
    if (format_of(member.id) < Format::kNewest &&
        (known_.contains(member.id) || !has_no_changes())) {
      behind.insert(member.id);
    }
  }
  return {behind.begin(), behind.end()};
}

void Upgrade::on_register(std::string_view name) {
  const char tag = tag_of(name);
  is_due_ |= tag == tag::kFormat || tag == tag::kMember || tag == tag::kGoneMember;
}

void Upgrade::review() {
  if (!std::exchange(is_due_, has_no_changes())) {
    return;
  }
  if (format_in(replica_->document()) >= Format::kNewest) {
    known_.clear();
  }
  replica_->write_in(held_by().empty() ? Format::kNewest : Format::kFirst);
}

}  // namespace skerry::kv
