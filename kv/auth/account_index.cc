#include "kv/auth/account_index.h"

#include <algorithm>

#include "kv/auth/account_names.h"
#include "kv/auth/mark.h"

namespace skerry::kv {

namespace names = account_names;

AccountIndex::AccountIndex(const crdt::Document& document) : document_(&document) {
  document.scan(KeyRange::prefixed({&tag::kAuth, 1}), [&](std::string_view name, std::string_view) {
    update(name);
    return true;
  });
}

void AccountIndex::update(std::string_view name) {
  if (name.starts_with(names::kMarks)) {
    for (const MarkedPut& put : live_puts(*document_, name.substr(names::kMarks.size()))) {
      latest_mark_ = std::max(latest_mark_, put.mark.made);
    }
  } else if (name.starts_with(names::kRoles)) {
    update_role(name.substr(names::kRoles.size()));
  } else if (name.starts_with(names::kGrants)) {
    const std::string_view births = name.substr(names::kGrants.size());
    const std::pair grant(word_at(births, sizeof(std::uint64_t)), word_at(births, 0));
    if (document_->get(name)) {
      grants_.insert(grant);
    } else {
      grants_.erase(grant);
    }
  }
}

void AccountIndex::update_role(std::string_view role) {
  if (const auto known = role_births_.find(role); known != role_births_.end()) {
    for (const std::uint64_t birth : known->second) {
      role_names_.erase(birth);
    }
    role_births_.erase(known);
  }
  for (const MarkedPut& put : live_puts(*document_, names::role(role))) {
    role_births_[std::string(role)].push_back(put.word());
    role_names_[put.word()] = role;
  }
}

std::optional<std::string_view> AccountIndex::role_name(std::uint64_t birth) const {
  const auto found = role_names_.find(birth);
  return found == role_names_.end() ? std::nullopt : std::optional<std::string_view>(found->second);
}

std::vector<std::uint64_t> AccountIndex::holders(std::uint64_t role) const {
  std::vector<std::uint64_t> users;
  for (auto at = grants_.lower_bound({role, 0}); at != grants_.end() && at->first == role; ++at) {
    users.push_back(at->second);
  }
  return users;
}

}  // namespace skerry::kv
