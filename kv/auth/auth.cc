#include "kv/auth/auth.h"

#include <set>
#include <utility>

#include "kv/auth/account_edit.h"
#include "kv/auth/passwords.h"

namespace skerry::kv {
namespace {

using Room = Replica::Room;

}  // namespace

void Auth::administer(const Caller& caller, Room room, Then<> then,
                      const std::function<Verdict(AccountEdit&)>& change) {
  // It may have been wiped, and its cluster may have authentication on. Founders meet within
  // moments of their start, so a script that sets them up need not know.
  if (!replica_->check_met() && access_->authorize(caller, root_only)) {
    wait_for_meeting_(caller, [=, this, then = std::move(then)](const Verdict& met) {
      if (met) {
        administer(caller, room, then, change);
      } else {
        then({replica_->header(), met});
      }
    });
    return;
  }
  const auto edit_accounts = [&](Edit& edit) -> Verdict {
    AccountEdit account_edit(accounts(), edit.registers(), replica_->environment(),
                             *access_->identify(caller), caller.login || !caller.token.empty());
    return change(account_edit);
  };
  write(caller, root_only, std::move(then), edit_accounts, room);
}

void Auth::hash_and_administer(const Caller& caller, const Password& password,
                               const std::string& old_hash, Room room, Then<> then,
                               std::function<Verdict(AccountEdit&, const Hashed&)> change) {
  const auto hashed = std::make_shared<Hashed>(Hashed{password.none ? "" : password.hashed});
  const std::string& hash = hashed->hash;
  const auto finish = [this, caller, room, then, change = std::move(change), hashed] {
    administer(caller, room, then,
               [change, hashed](AccountEdit& edit) { return change(edit, *hashed); });
  };
  const auto work = [hashed, old_hash, clear = password.clear,
                     cost = replica_->settings().bcrypt_cost,
                     salt = word_bytes(replica_->environment().random()) +
                            word_bytes(replica_->environment().random())] {
    *hashed = {hash_password(clear, cost, salt), is_password(clear, old_hash) ? old_hash : ""};
  };
  if (const Verdict admitted = access_->authorize(caller, root_only); !admitted) {
    then({replica_->header(), admitted});
  } else if (!is_hashable(password.clear) || !(hash.empty() || is_password_hash(hash))) {
    then({replica_->header(), Refusal{Refusal::kBadAuthChange,
                                      "a password has at most 72 bytes and no zero byte; a hashed "
                                      "one is bcrypt's, at a cost up to 16"}});
  } else if (password.none || !hash.empty()) {
    finish();
  } else if (!hashing_.add(caller, work, finish)) {
    then({replica_->header(), Refusal::kBusy});
  }
}

void Auth::login(const Caller& caller, const std::string& name, const std::string& password,
                 Then<std::shared_ptr<const Login>> then) {
  if (!accounts().enabled()) {
    then({replica_->header(), Refusal::kAuthDisabled});
    return;
  }
  const Accounts::User* const known = accounts().user(name);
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
  if (!hashing_.add(caller, work, done)) {
    then({replica_->header(), Refusal::kBusy});
  }
}

void Auth::state(const Caller& caller, Then<State> then) {
  read_no_keys(caller, any_user, std::move(then),
               [&] { return State{accounts().enabled(), accounts().revision()}; });
}

void Auth::enable(const Caller& caller, Then<> then) {
  administer(caller, Room::kNeeded, std::move(then), &AccountEdit::enable);
}

void Auth::disable(const Caller& caller, Then<> then) {
  administer(caller, Room::kNotNeeded, std::move(then), &AccountEdit::disable);
}

void Auth::add_user(const Caller& caller, const std::string& name, const Password& password,
                    Then<> then) {
  hash_and_administer(
      caller, password, "", Room::kNeeded, std::move(then),
      [name](AccountEdit& edit, const Hashed& hashed) { return edit.add_user(name, hashed.hash); });
}

void Auth::change_password(const Caller& caller, const std::string& name, const Password& password,
                           Then<> then) {
  const std::optional<Accounts::Credentials> known = accounts().credentials(name);
  hash_and_administer(caller, password, known && known->password ? known->password->value : "",
                      Room::kNotNeeded, std::move(then),
                      [name](AccountEdit& edit, const Hashed& hashed) {
                        return edit.change_password(name, hashed.hash, hashed.same_as);
                      });
}

void Auth::delete_user(const Caller& caller, const std::string& name, Then<> then) {
  administer(caller, Room::kNotNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.delete_user(name); });
}

void Auth::grant_role(const Caller& caller, const std::string& user, const std::string& role,
                      Then<> then) {
  administer(caller, Room::kNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.grant_role(user, role); });
}

void Auth::revoke_role(const Caller& caller, const std::string& user, const std::string& role,
                       Then<> then) {
  administer(caller, Room::kNotNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.revoke_role(user, role); });
}

void Auth::users(const Caller& caller, Then<NameList> then) {
  read_no_keys(caller, root_only, std::move(then), [&] { return accounts().user_names(); });
}

void Auth::roles_of(const Caller& caller, const std::string& name, Then<NameList> then) {
  const auto own = [&](const Accounts::User& user) { return user.is_root || user.name == name; };
  read_no_keys(caller, own, std::move(then), [&]() -> Outcome<NameList> {
    const Accounts::User* const known = accounts().user(name);
    if (known == nullptr) {
      return Refusal::kUserNotFound;
    }
    const std::set<std::string> roles = accounts().roles_of(*known);
    return NameList(roles.begin(), roles.end());
  });
}

void Auth::add_role(const Caller& caller, const std::string& name, Then<> then) {
  administer(caller, Room::kNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.add_role(name); });
}

void Auth::delete_role(const Caller& caller, const std::string& name, Then<> then) {
  administer(caller, Room::kNotNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.delete_role(name); });
}

void Auth::grant(const Caller& caller, const std::string& role,
                 const std::optional<Permission>& permission, Then<> then) {
  administer(caller, Room::kNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.grant(role, permission); });
}

void Auth::revoke(const Caller& caller, const std::string& role, const Permission& permission,
                  Then<> then) {
  administer(caller, Room::kNotNeeded, std::move(then),
             [=](AccountEdit& edit) { return edit.revoke(role, permission); });
}

void Auth::roles(const Caller& caller, Then<NameList> then) {
  read_no_keys(caller, root_only, std::move(then), [&] { return accounts().role_names(); });
}

void Auth::permissions_of(const Caller& caller, const std::string& name,
                          Then<std::vector<Permission>> then) {
  const auto own = [&](const Accounts::User& user) {
    return user.is_root || accounts().has_role(user.name, name);
  };
  read_no_keys(caller, own, std::move(then), [&]() -> Outcome<std::vector<Permission>> {
    const std::optional<std::uint64_t> birth = accounts().role_birth(name);
    if (!birth) {
      return Refusal::kRoleNotFound;
    }
    if (name == kRoot) {
      return std::vector<Permission>{{Permission::kReadWrite, "", std::string(1, '\0')}};
    }
    return accounts().permissions_of(*birth);
  });
}

}  // namespace skerry::kv
