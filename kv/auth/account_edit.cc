#include "kv/auth/account_edit.h"

#include <algorithm>
#include <cstddef>
#include <set>

#include "kv/auth/account_names.h"

namespace skerry::kv {
namespace {

namespace names = account_names;

constexpr std::size_t kMaxAccountNameBytes = 1024;

// What the caller's right to change accounts rests on.
std::set<std::uint64_t> sources_of(const Accounts& accounts, const Accounts::User& caller,
                                   bool by_password) {
  std::set<std::uint64_t> sources;
  if (std::optional<Accounts::Credentials> shown = accounts.credentials(caller.name)) {
    sources.merge(shown->birth.mark.sources);
    if (by_password && shown->password) {
      sources.merge(shown->password->mark.sources);
    }
  }
  // The user root needs no grant. Of another's rival grants, the oldest is the surest to stand.
  std::vector<MarkedPut> grants =
      accounts.valid_puts(names::grant(caller.birth, Accounts::kRootRole));
  if (caller.name != kRoot && !grants.empty()) {
    sources.merge(grants.back().mark.sources);
  }
  return sources;
}

}  // namespace

AccountEdit::AccountEdit(const Accounts& accounts, crdt::Transaction& registers,
                         const Environment& environment, const Accounts::User* caller,
                         bool by_password)
    : accounts_(&accounts),
      registers_(&registers),
      environment_(&environment),
      now_(static_cast<std::uint64_t>(
          std::max(environment.wall_time(), WallTime()).time_since_epoch().count())) {
  const std::uint64_t latest = accounts.latest_time();
  mark_ = {std::max(now_, latest + 1),
           caller != nullptr ? sources_of(accounts, *caller, by_password)
                             : std::set{Mark::source_at(now_, latest, environment.random())}};
}

std::vector<std::uint64_t> AccountEdit::births(std::string_view name) const {
  std::vector<std::uint64_t> found;
  for (const MarkedPut& birth : live_puts(accounts_->document(), name)) {
    found.push_back(birth.word());
  }
  return found;
}

void AccountEdit::for_each_register(std::string_view prefix,
                                    const std::function<void(std::string_view)>& visit) const {
  accounts_->document().scan(KeyRange::prefixed(prefix),
                             [&](std::string_view name, std::string_view) {
                               visit(name);
                               return true;
                             });
}

void AccountEdit::put(std::string_view name, std::string_view value, const Mark& mark) {
  ByteWriter out;
  mark.write(out);
  registers_->put(name, value);
  registers_->put(names::mark(name), out.view());
}

void AccountEdit::erase(std::string_view name) {
  registers_->erase(name);
  registers_->erase(names::mark(name));
}

void AccountEdit::erase_user(const std::string& name) {
  for (const std::uint64_t birth : births(names::user(name))) {
    erase(names::password(birth));
    for_each_register(names::grants(birth), [this](std::string_view grant) { erase(grant); });
  }
  erase(names::user(name));
}

void AccountEdit::erase_role(const std::string& name) {
  for (const std::uint64_t birth : births(names::role(name))) {
    for_each_register(names::permissions(birth),
                      [this](std::string_view permission) { erase_permission(permission); });
    for (const std::uint64_t holder : accounts_->index().holders(birth)) {
      erase(names::grant(holder, birth));
    }
  }
  erase(names::role(name));
}

void AccountEdit::erase_permission(std::string_view name) {
  for (const std::uint64_t birth : births(name)) {
    erase(names::mode(birth));
  }
  erase(name);
}

Verdict AccountEdit::add_user(const std::string& name, const std::string& hash) {
  if (name.empty() || name.size() > kMaxAccountNameBytes) {
    return name.empty() ? Refusal::kNoUser : Refusal::kTooLarge;
  }
  if (accounts_->credentials(name)) {
    return Refusal::kUserExists;
  }
  erase_user(name);
  const std::uint64_t birth = new_birth();
  put(names::user(name), word_bytes(birth));
  put(names::password(birth), hash);
  return {};
}

Verdict AccountEdit::change_password(const std::string& name, const std::string& hash,
                                     const std::string& same_as) {
  const std::optional<Accounts::Credentials> known = accounts_->credentials(name);
  if (!known) {
    return Refusal::kUserNotFound;
  }
  const std::optional<MarkedPut>& old = known->password;
  // As in etcd, a user who was made without a password never gets one.
  if (old && old->value.empty()) {
    return {};
  }
  for (const std::uint64_t birth : births(names::user(name))) {
    erase(names::password(birth));
  }
  // The same password still gets its new hash, which ends its logins.
  const bool same = old && (old->value == hash || old->value == same_as);
  const std::string password = names::password(known->birth.word());
  put(password, hash, same ? old->mark : mark_);
  if (same && !old->has_mark) {
    registers_->erase(names::mark(password));
  }
  return {};
}

Verdict AccountEdit::delete_user(const std::string& name) {
  const std::optional<Accounts::Credentials> known = accounts_->credentials(name);
  if (!known) {
    return Refusal::kUserNotFound;
  }
  if (name == kRoot) {
    if (accounts_->enabled()) {
      return Refusal::kBadAuthChange;
    }
    keep_last_password(*known);
  }
  erase_user(name);
  return {};
}

Verdict AccountEdit::grant_role(const std::string& user, const std::string& role) {
  const std::optional<Accounts::Credentials> known = accounts_->credentials(user);
  const auto birth = role == kRoot ? Accounts::kRootRole : accounts_->role_birth(role);
  if (!known || !birth) {
    return known ? Refusal::kRoleNotFound : Refusal::kUserNotFound;
  }
  if (!accounts_->has_role(user, role)) {
    put(names::grant(known->birth.word(), *birth), "");
  }
  return {};
}

Verdict AccountEdit::revoke_role(const std::string& user, const std::string& role) {
  if (accounts_->enabled() && user == kRoot && role == kRoot) {
    return Refusal::kBadAuthChange;
  }
  const std::optional<Accounts::Credentials> known = accounts_->credentials(user);
  if (!known || !accounts_->has_role(user, role)) {
    return known ? Refusal::kRoleNotGranted : Refusal::kUserNotFound;
  }
  std::vector<std::uint64_t> holders = births(names::user(user));
  holders.push_back(known->birth.word());
  for (const std::uint64_t birth :
       role == kRoot ? std::vector{Accounts::kRootRole} : births(names::role(role))) {
    for (const std::uint64_t holder : holders) {
      erase(names::grant(holder, birth));
    }
  }
  return {};
}

Verdict AccountEdit::add_role(const std::string& name) {
  if (name.empty() || name.size() > kMaxAccountNameBytes) {
    return name.empty() ? Refusal::kEmptyRole : Refusal::kTooLarge;
  }
  if (accounts_->role_birth(name)) {
    return Refusal::kRoleExists;
  }
  // Grants of root do not depend on the role's register, void or not.
  if (name != kRoot) {
    erase_role(name);
  }
  put(names::role(name), word_bytes(name == kRoot ? Accounts::kRootRole : new_birth()));
  return {};
}

Verdict AccountEdit::delete_role(const std::string& name) {
  if (accounts_->enabled() && name == kRoot) {
    return Refusal::kBadAuthChange;
  }
  if (!accounts_->role_birth(name)) {
    return Refusal::kRoleNotFound;
  }
  erase_role(name);
  return {};
}

Verdict AccountEdit::grant(const std::string& role, const std::optional<Permission>& permission) {
  if (!permission) {
    return Refusal::kNoPermissionGiven;
  }
  if (permission->key.empty() || permission->range().empty() ||
      permission->mode > Permission::kReadWrite) {
    return Refusal::kBadAuthChange;
  }
  const std::optional<std::uint64_t> owner = accounts_->role_birth(role);
  if (!owner) {
    return Refusal::kRoleNotFound;
  }
  const std::string name = names::permission(*owner, permission->key, permission->end);
  if (accounts_->mode_of(name) == permission->mode) {
    return {};
  }
  std::vector<MarkedPut> granted = accounts_->valid_puts(name);
  if (granted.empty()) {
    erase_permission(name);
    granted.push_back({word_bytes(new_birth())});
    put(name, granted.back().value);
  }
  for (const MarkedPut& birth : granted) {
    put(names::mode(birth.word()), word_bytes(permission->mode));
  }
  return {};
}

Verdict AccountEdit::revoke(const std::string& role, const Permission& permission) {
  const std::optional<std::uint64_t> owner = accounts_->role_birth(role);
  if (!owner) {
    return Refusal::kRoleNotFound;
  }
  if (accounts_->valid_puts(names::permission(*owner, permission.key, permission.end)).empty()) {
    return Refusal::kPermissionNotGranted;
  }
  for (const std::uint64_t birth : births(names::role(role))) {
    erase_permission(names::permission(birth, permission.key, permission.end));
  }
  return {};
}

}  // namespace skerry::kv
