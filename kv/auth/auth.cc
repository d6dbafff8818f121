#include "kv/auth/auth.h"

#include <algorithm>
#include <iterator>
#include <ranges>
#include <utility>

#include "kv/auth/passwords.h"

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxHashing = 64;
constexpr std::size_t kMaxAccountNameBytes = 1024;

template <typename Map>
Auth::NameList names_in(const Map& map) {
  const auto names = std::views::keys(map);
  return {names.begin(), names.end()};
}

}  // namespace

const Accounts::User* Auth::user(std::string_view name) {
  const auto found = accounts().users.find(name);
  return found == accounts().users.end() ? nullptr : &found->second;
}

const Accounts::Role* Auth::role(std::string_view name) {
  const auto found = accounts().roles.find(name);
  return found == accounts().roles.end() ? nullptr : &found->second;
}

bool Auth::hash_off_loop(std::function<void()> work, std::function<void()> done) {
  if (hashing_ == kMaxHashing) {
    return false;
  }
  ++hashing_;
  replica_->environment().offload(std::move(work), [this, done = std::move(done)] {
    --hashing_;
    done();
  });
  return true;
}

void Auth::administer(const Caller& caller, Then<> then,
                      const std::function<Verdict(Registers&)>& change) {
  write(caller, root_only, std::move(then), [&](Edit& edit) { return change(edit.registers()); });
}

void Auth::administer(const Caller& caller, const Password& password, Then<> then,
                      std::function<Verdict(Registers&, const std::string& hash)> change) {
  const auto hash = std::make_shared<std::string>(password.none ? "" : password.hashed);
  const auto finish = [this, caller, then, change = std::move(change), hash] {
    administer(caller, then, [&](Registers& registers) { return change(registers, *hash); });
  };
  const auto work = [hash, clear = password.clear, cost = replica_->settings().bcrypt_cost,
                     salt = word_bytes(replica_->environment().random()) +
                            word_bytes(replica_->environment().random())] {
    *hash = hash_password(clear, cost, salt);
  };
  if (const Verdict admitted = access_->authorize(caller, root_only); !admitted) {
    then({replica_->header(), admitted});
  } else if (!is_hashable(password.clear) || !(hash->empty() || is_password_hash(*hash))) {
    then({replica_->header(), Refusal{Refusal::kBadAuthChange,
                                      "a password has at most 72 bytes and no zero byte; a hashed "
                                      "one is bcrypt's, at a cost up to 16"}});
  } else if (password.none || !hash->empty()) {
    finish();
  } else if (!hash_off_loop(work, finish)) {
    then({replica_->header(), Refusal::kBusy});
  }
}

void Auth::erase_all(Registers& registers, const std::string& prefix) const {
  replica_->document().scan(KeyRange::prefixed(prefix),
                            [&](std::string_view name, std::string_view) {
                              registers.erase(name);
                              return true;
                            });
}

void Auth::login(const std::string& name, const std::string& password,
                 Then<std::shared_ptr<const Login>> then) {
  if (!accounts().enabled) {
    then({replica_->header(), Refusal::kAuthDisabled});
    return;
  }
  const Accounts::User* const known = user(name);
  const auto login = std::make_shared<const Login>(
      known != nullptr ? Login{name, known->birth, known->password_hash} : Login());
  const auto right = std::make_shared<bool>();
  const auto work = [right, login, password, cost = replica_->settings().bcrypt_cost] {
    *right = is_password(password, login->password_hash);
    // The time of the answer must not tell whether the user exists.
    if (login->password_hash.empty()) {
      hash_password("", cost, std::string(16, 's'));
    }
  };
  const auto done = [this, right, login, then] {
    then({replica_->header(),
          *right ? Outcome<std::shared_ptr<const Login>>(login) : Refusal::kBadPassword});
  };
  if (!hash_off_loop(work, done)) {
    then({replica_->header(), Refusal::kBusy});
  }
}

void Auth::state(const Caller& caller, Then<State> then) {
  read_no_keys(caller, any_user, std::move(then),
               [&] { return State{accounts().enabled, accounts().revision}; });
}

void Auth::enable(const Caller& caller, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    const Accounts::User* const root = user(kRoot);
    if (root == nullptr || !root->roles.contains(kRoot)) {
      return root == nullptr ? Refusal::kNoRootUser : Refusal::kNoRootRole;
    }
    // Put again, so that they outlive a removal at a node where authentication is still off.
    for (const std::string& name :
         {Accounts::user_register(kRoot), Accounts::password_register(root->birth),
          Accounts::grant_register(root->birth, 0), Accounts::enabled_register()}) {
      registers.put(name, registers.get(name).value_or(""));
    }
    return {};
  });
}

void Auth::disable(const Caller& caller, Then<> then) {
  administer(caller, std::move(then), [](Registers& registers) {
    registers.erase(Accounts::enabled_register());
    return Verdict();
  });
}

void Auth::add_user(const Caller& caller, const std::string& name, const Password& password,
                    Then<> then) {
  administer(caller, password, std::move(then),
             [this, name](Registers& registers, const std::string& hash) -> Verdict {
               if (name.empty() || name.size() > kMaxAccountNameBytes) {
                 return name.empty() ? Refusal::kNoUser : Refusal::kTooLarge;
               }
               if (user(name) != nullptr) {
                 return Refusal::kUserExists;
               }
               const std::uint64_t birth = new_birth();
               registers.put(Accounts::user_register(name), word_bytes(birth));
               registers.put(Accounts::password_register(birth), hash);
               return {};
             });
}

void Auth::change_password(const Caller& caller, const std::string& name, const Password& password,
                           Then<> then) {
  administer(caller, password, std::move(then),
             [this, name](Registers& registers, const std::string& hash) -> Verdict {
               const Accounts::User* const known = user(name);
               if (known == nullptr) {
                 return Refusal::kUserNotFound;
               }
               registers.put(Accounts::password_register(known->birth),
                             known->password_hash.empty() ? "" : hash);
               return {};
             });
}

void Auth::delete_user(const Caller& caller, const std::string& name, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    const Accounts::User* const known = user(name);
    if (known == nullptr || (accounts().enabled && name == kRoot)) {
      return known == nullptr ? Refusal::kUserNotFound : Refusal::kBadAuthChange;
    }
    registers.erase(Accounts::user_register(name));
    registers.erase(Accounts::password_register(known->birth));
    erase_all(registers, Accounts::grants_prefix(known->birth));
    return {};
  });
}

void Auth::grant_role(const Caller& caller, const std::string& user_name,
                      const std::string& role_name, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    const Accounts::User* const known = user(user_name);
    if (known == nullptr || (role_name != kRoot && role(role_name) == nullptr)) {
      return known == nullptr ? Refusal::kUserNotFound : Refusal::kRoleNotFound;
    }
    if (!known->roles.contains(role_name)) {
      registers.put(
          Accounts::grant_register(known->birth, role_name == kRoot ? 0 : role(role_name)->birth),
          "");
    }
    return {};
  });
}

void Auth::revoke_role(const Caller& caller, const std::string& user_name,
                       const std::string& role_name, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    if (accounts().enabled && user_name == kRoot && role_name == kRoot) {
      return Refusal::kBadAuthChange;
    }
    const Accounts::User* const known = user(user_name);
    if (known == nullptr || !known->roles.contains(role_name)) {
      return known == nullptr ? Refusal::kUserNotFound : Refusal::kRoleNotGranted;
    }
    registers.erase(
        Accounts::grant_register(known->birth, role_name == kRoot ? 0 : role(role_name)->birth));
    return {};
  });
}

void Auth::users(const Caller& caller, Then<NameList> then) {
  read_no_keys(caller, root_only, std::move(then), [&] { return names_in(accounts().users); });
}

void Auth::roles_of(const Caller& caller, const std::string& name, Then<NameList> then) {
  const auto asker = access_->identify(caller);
  const bool own = asker && *asker != nullptr && (*asker)->first == name;
  read_no_keys(caller, own ? any_user : root_only, std::move(then), [&]() -> Outcome<NameList> {
    const Accounts::User* const known = user(name);
    if (known == nullptr) {
      return Refusal::kUserNotFound;
    }
    return NameList(known->roles.begin(), known->roles.end());
  });
}

void Auth::add_role(const Caller& caller, const std::string& name, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    if (name.empty() || name.size() > kMaxAccountNameBytes) {
      return name.empty() ? Refusal::kEmptyRole : Refusal::kTooLarge;
    }
    if (role(name) != nullptr) {
      return Refusal::kRoleExists;
    }
    registers.put(Accounts::role_register(name), word_bytes(name == kRoot ? 0 : new_birth()));
    return {};
  });
}

void Auth::delete_role(const Caller& caller, const std::string& name, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    if (accounts().enabled && name == kRoot) {
      return Refusal::kBadAuthChange;
    }
    const Accounts::Role* const known = role(name);
    if (known == nullptr) {
      return Refusal::kRoleNotFound;
    }
    registers.erase(Accounts::role_register(name));
    erase_all(registers, Accounts::permissions_prefix(known->birth));
    for (const Accounts::Granted& granted : known->permissions) {
      registers.erase(Accounts::mode_register(granted.birth));
    }
    for (const auto& [holder, account] : accounts().users) {
      registers.erase(Accounts::grant_register(account.birth, known->birth));
    }
    return {};
  });
}

void Auth::grant(const Caller& caller, const std::string& role_name,
                 const std::optional<Permission>& permission, Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    if (!permission) {
      return Refusal::kNoPermissionGiven;
    }
    if (permission->key.empty() || permission->range().empty() ||
        permission->mode > Permission::kReadWrite) {
      return Refusal::kBadAuthChange;
    }
    const Accounts::Role* const known = role(role_name);
    if (known == nullptr) {
      return Refusal::kRoleNotFound;
    }
    const std::string name = Accounts::permission_register(known->birth, *permission);
    std::optional<std::string> birth = registers.get(name);
    if (!birth) {
      registers.put(name, birth.emplace(word_bytes(new_birth())));
    }
    registers.put(Accounts::mode_register(word_at(*birth, 0)), word_bytes(permission->mode));
    return {};
  });
}

void Auth::revoke(const Caller& caller, const std::string& role_name, const Permission& permission,
                  Then<> then) {
  administer(caller, std::move(then), [&](Registers& registers) -> Verdict {
    const Accounts::Role* const known = role(role_name);
    if (known == nullptr) {
      return Refusal::kRoleNotFound;
    }
    const std::string name = Accounts::permission_register(known->birth, permission);
    const std::optional<std::string> birth = registers.get(name);
    if (!birth) {
      return Refusal::kPermissionNotGranted;
    }
    registers.erase(name);
    registers.erase(Accounts::mode_register(word_at(*birth, 0)));
    return {};
  });
}

void Auth::roles(const Caller& caller, Then<NameList> then) {
  read_no_keys(caller, root_only, std::move(then), [&] { return names_in(accounts().roles); });
}

void Auth::permissions_of(const Caller& caller, const std::string& name,
                          Then<std::vector<Permission>> then) {
  const auto asker = access_->identify(caller);
  const bool own = asker && *asker != nullptr && (*asker)->second.roles.contains(name);
  read_no_keys(
      caller, own ? any_user : root_only, std::move(then),
      [&]() -> Outcome<std::vector<Permission>> {
        const Accounts::Role* const known = role(name);
        if (known == nullptr) {
          return Refusal::kRoleNotFound;
        }
        if (name == kRoot) {
          return std::vector<Permission>{{Permission::kReadWrite, "", std::string(1, '\0')}};
        }
        std::vector<Permission> permissions;
        std::ranges::transform(known->permissions, std::back_inserter(permissions),
                               &Accounts::Granted::permission);
        return permissions;
      });
}

}  // namespace skerry::kv
