#pragma once

#include <functional>
#include <set>
#include <string>

#include "kv/auth/accounts.h"

namespace skerry::kv {

// What a call asks of its user.
using Right = std::function<bool(const Accounts::User&)>;
// The keys that are attached to a lease.
using LeaseKeys = std::function<const std::set<std::string>&(LeaseId)>;

bool any_user(const Accounts::User& user);
bool root_only(const Accounts::User& user);
// `range` must outlive it.
Right right_to(Permission::Mode mode, const KeyRange& range);

bool may_all(const Accounts::User& user, Permission::Mode mode, const std::set<std::string>& keys);
// Looks at both branches of a transaction. To attach a key to a lease is to gain a say over it, and
// so takes the right to write its other keys.
bool may_run(const Accounts::User& user, const Request& request, const LeaseKeys& lease_keys);

}  // namespace skerry::kv
