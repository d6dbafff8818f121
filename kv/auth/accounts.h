#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/document.h"
#include "kv/api/request.h"

namespace skerry::kv {

// Users and roles, and how they lie in the document. See docs/formats.md.
//
// Each user, role and permission has a register that is put only when it is made, and holds a new
// random number, its birth. Edits go in other registers, named by that birth. So a removal beats a
// concurrent edit, and one that is made again inherits nothing.

inline constexpr std::string_view kRoot = "root";

struct Permission {
  enum Mode : std::uint8_t { kRead, kWrite, kReadWrite };

  KeyRange range() const;

  Mode mode = kRead;
  std::string key;
  std::string end;  // As etcd spells it: empty for the one key, and a zero byte for all from it on.
};

struct Accounts {
  struct Granted {
    Permission permission;
    std::uint64_t birth;
  };
  struct Role {
    std::uint64_t birth = 0;             // 0 for root, which can be granted before it is made.
    std::vector<Granted> permissions{};  // In order of key.
  };
  struct User {
    bool may(Permission::Mode mode, const KeyRange& range) const;

    std::uint64_t birth = 0;
    std::string password_hash{};  // Empty if the user has no password.
    std::set<std::string, std::less<>> roles{};
    std::array<std::vector<KeyRange>, 2> rights{};  // For reading and for writing, joined up.
  };

  static Accounts read(const crdt::Document& document);

  // The names of the registers.
  static std::string enabled_register() { return "ae"; }
  static std::string user_register(std::string_view name) { return "au" + std::string(name); }
  static std::string role_register(std::string_view name) { return "ar" + std::string(name); }
  static std::string password_register(std::uint64_t user);
  static std::string grants_prefix(std::uint64_t user);
  static std::string grant_register(std::uint64_t user, std::uint64_t role);
  static std::string permissions_prefix(std::uint64_t role);
  static std::string permission_register(std::uint64_t role, const Permission& permission);
  static std::string mode_register(std::uint64_t permission);

  bool enabled = false;
  std::uint64_t revision = 1;  // The latest Lamport time among the registers, plus one.
  std::map<std::string, User, std::less<>> users;
  std::map<std::string, Role, std::less<>> roles;
};

}  // namespace skerry::kv
