#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/document.h"
#include "kv/api/request.h"
#include "kv/auth/account_index.h"
#include "kv/auth/auth_switch.h"
#include "kv/auth/mark.h"

namespace skerry::kv {

inline constexpr std::string_view kRoot = "root";

struct Permission {
  enum Mode : std::uint8_t { kRead, kWrite, kReadWrite };

  KeyRange range() const;

  Mode mode = kRead;
  std::string key;
  std::string end;  // As etcd spells it: empty for the one key, and a zero byte for all from it on.
};

// Reads users and roles from the document, a name at a time. Every answer follows from the live
// puts alone, so nodes with equal heads agree. Void puts (see AuthSwitch) do not count; of rival
// births and passwords the latest does.
class Accounts {
 public:
  // The role root can be granted before it is made.
  static constexpr std::uint64_t kRootRole = 0;

  struct Credentials {
    MarkedPut birth;
    // Empty for a user who was made without one. None if it is void.
    std::optional<MarkedPut> password;
  };
  // What the check of a request needs.
  struct User {
    bool may(Permission::Mode mode, const KeyRange& range) const;

    std::string name;
    std::uint64_t birth = 0;
    std::string password_hash{};  // Empty if no password matches.
    bool is_root = false;
    std::array<std::vector<KeyRange>, 2> rights{};  // For reading and for writing, joined up.
  };

  // The document must outlive it.
  explicit Accounts(const crdt::Document& document);
  // Call it for each account register that has changed.
  void update(std::string_view name);

  bool enabled() const { return enabled_; }
  // None until authentication is first enabled or root is deleted, and if release 0.1.0 last did so
  // or undid it.
  const std::optional<AuthSwitch>& auth_switch() const { return switch_; }
  // The latest Lamport time among the registers, plus one.
  std::uint64_t revision();
  // The latest time by a wall clock in any of them.
  std::uint64_t latest_time() const;

  // Null if there is none. Valid until the next update().
  const User* user(std::string_view name);
  // While authentication is on, root has some, whatever was deleted concurrently.
  std::optional<Credentials> credentials(std::string_view name) const;
  std::optional<std::uint64_t> role_birth(std::string_view name) const;
  std::vector<std::string> user_names() const;
  std::vector<std::string> role_names() const;

  bool has_role(std::string_view user, std::string_view role) const;
  std::set<std::string> roles_of(const User& user) const;
  // In order of key.
  std::vector<Permission> permissions_of(std::uint64_t role) const;
  // What all rival modes in a permission's register allow. None if that is nothing.
  std::optional<Permission::Mode> mode_of(std::string_view permission) const;

  // The puts of a register that are not void, the latest first.
  std::vector<MarkedPut> valid_puts(std::string_view name) const;
  const AccountIndex& index() const { return index_; }
  const crdt::Document& document() const { return *document_; }

 private:
  void read_switch();
  std::optional<MarkedPut> latest_put(std::string_view name) const;
  std::vector<std::string> names_under(std::string_view prefix) const;
  Credentials root_credentials() const;
  std::optional<MarkedPut> root_password(std::uint64_t birth) const;

  const crdt::Document* document_;
  AccountIndex index_;
  bool enabled_ = false;
  std::vector<AuthSwitch> switches_;  // All that are live.
  std::optional<AuthSwitch> switch_;  // Those, merged.
  // These two are forgotten at each update.
  std::optional<std::uint64_t> revision_;
  std::map<std::string, User, std::less<>> users_;
};

}  // namespace skerry::kv
