#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kv/api/records.h"
#include "kv/auth/accounts.h"
#include "kv/options.h"

namespace skerry::kv {

// One change of accounts: its checks, and the registers that it writes. Call one method, and commit
// the transaction unless it refuses.
//
// A request for what is so already must not undo a concurrent change, so it writes nothing, or
// nothing with a later mark. A removal also covers rival and void births, which could show later.
class AccountEdit {
 public:
  // `caller` is null while authentication is off.
  AccountEdit(const Accounts& accounts, crdt::Transaction& registers,
              const Environment& environment, const Accounts::User* caller, bool by_password);

  Verdict enable();
  Verdict disable();

  Verdict add_user(const std::string& name, const std::string& hash);
  // `same_as` is another hash of the new password, if one is known.
  Verdict change_password(const std::string& name, const std::string& hash,
                          const std::string& same_as);
  Verdict delete_user(const std::string& name);
  Verdict grant_role(const std::string& user, const std::string& role);
  Verdict revoke_role(const std::string& user, const std::string& role);

  Verdict add_role(const std::string& name);
  Verdict delete_role(const std::string& name);
  Verdict grant(const std::string& role, const std::optional<Permission>& permission);
  Verdict revoke(const std::string& role, const Permission& permission);

 private:
  std::uint64_t new_birth() const { return environment_->random() | 1; }
  // All that are live in a register.
  std::vector<std::uint64_t> births(std::string_view name) const;
  void for_each_register(std::string_view prefix,
                         const std::function<void(std::string_view name)>& visit) const;

  void put(std::string_view name, std::string_view value) { put(name, value, mark_); }
  void put(std::string_view name, std::string_view value, const Mark& mark);
  void erase(std::string_view name);
  void erase_user(const std::string& name);
  void erase_role(const std::string& name);
  void erase_permission(std::string_view name);

  void keep_last_password(const Accounts::Credentials& root);
  AuthSwitch current_switch() const;
  void settle_accounts(AuthSwitch& record);
  void settle_root(AuthSwitch& record, const Accounts::Credentials& root, bool put_again);

  const Accounts* accounts_;
  crdt::Transaction* registers_;
  const Environment* environment_;
  std::uint64_t now_;
  Mark mark_;
};

}  // namespace skerry::kv
