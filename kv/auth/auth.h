#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "kv/auth/hashing_queue.h"
#include "kv/auth/service.h"

namespace skerry::kv {

class AccountEdit;

// Manages users and roles, as etcd's Auth service does. All but login() is for root, except that
// users may look at themselves and their own roles.
class Auth : Service {
 public:
  struct State {
    bool enabled;
    std::uint64_t revision;
  };
  // One of these at most. With neither, the password is the empty one.
  struct Password {
    std::string clear{};
    std::string hashed{};  // By bcrypt.
    bool none = false;     // The user logs in only by certificate.
  };
  using NameList = std::vector<std::string>;
  // Calls its argument once the node has met its cluster, or has waited long enough.
  using Wait = std::function<void(const Caller&, std::function<void(const Verdict&)>)>;

  Auth(Replica& replica, AccessControl& access, Wait wait_for_meeting)
      : Service(replica, access), wait_for_meeting_(std::move(wait_for_meeting)) {}

  void login(const Caller& caller, const std::string& name, const std::string& password,
             Then<std::shared_ptr<const Login>> then);
  void state(const Caller& caller, Then<State> then);
  void enable(const Caller& caller, Then<> then);
  void disable(const Caller& caller, Then<> then);

  void add_user(const Caller& caller, const std::string& name, const Password& password,
                Then<> then);
  void change_password(const Caller& caller, const std::string& name, const Password& password,
                       Then<> then);
  void delete_user(const Caller& caller, const std::string& name, Then<> then);
  void grant_role(const Caller& caller, const std::string& user, const std::string& role,
                  Then<> then);
  void revoke_role(const Caller& caller, const std::string& user, const std::string& role,
                   Then<> then);
  void users(const Caller& caller, Then<NameList> then);
  void roles_of(const Caller& caller, const std::string& name, Then<NameList> then);

  void add_role(const Caller& caller, const std::string& name, Then<> then);
  void delete_role(const Caller& caller, const std::string& name, Then<> then);
  void grant(const Caller& caller, const std::string& role,
             const std::optional<Permission>& permission, Then<> then);
  void revoke(const Caller& caller, const std::string& role, const Permission& permission,
              Then<> then);
  void roles(const Caller& caller, Then<NameList> then);
  void permissions_of(const Caller& caller, const std::string& name,
                      Then<std::vector<Permission>> then);

 private:
  struct Hashed {
    std::string hash;
    std::string same_as{};  // The user's present hash, if that is of the same password.
  };

  Accounts& accounts() { return access_->accounts(); }
  // Every change of accounts goes through here. `change` may be kept for later.
  void administer(const Caller& caller, Replica::Room room, Then<> then,
                  const std::function<Verdict(AccountEdit&)>& change);
  // Calls administer() once the password has been hashed, and compared with `old_hash`.
  void hash_and_administer(const Caller& caller, const Password& password,
                           const std::string& old_hash, Replica::Room room, Then<> then,
                           std::function<Verdict(AccountEdit&, const Hashed&)> change);

  Wait wait_for_meeting_;
  HashingQueue hashing_{replica_->environment()};
};

}  // namespace skerry::kv
