#include "kv/auth/accounts.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "kv/format/names.h"

namespace skerry::kv {
namespace {

Accounts::Role read_role(const crdt::Document& document, std::uint64_t birth) {
  Accounts::Role role{birth};
  const std::string prefix = Accounts::permissions_prefix(birth);
  document.scan(KeyRange::prefixed(prefix), [&](std::string_view name, std::string_view value) {
    ByteReader in(name.substr(prefix.size()));
    const std::uint64_t born = word_at(value, 0);
    const std::uint64_t mode = word_at(document.get(Accounts::mode_register(born)).value_or(""), 0);
    role.permissions.push_back(
        {{static_cast<Permission::Mode>(mode % 3), std::string(in.sized()), std::string(in.rest())},
         born});
    return true;
  });
  std::ranges::stable_sort(role.permissions, {},
                           [](const Accounts::Granted& granted) { return granted.permission.key; });
  return role;
}

void join_up(std::vector<KeyRange>& ranges) {
  std::ranges::sort(ranges, {}, &KeyRange::begin);
  std::vector<KeyRange> joined;
  for (KeyRange& range : ranges) {
    if (joined.empty() || (joined.back().end && *joined.back().end < range.begin)) {
      joined.push_back(std::move(range));
    } else if (joined.back().end && (!range.end || *range.end > *joined.back().end)) {
      joined.back().end = std::move(range.end);
    }
  }
  ranges = std::move(joined);
}

Accounts::User read_user(const crdt::Document& document, std::uint64_t birth,
                         const Accounts& accounts) {
  Accounts::User user{birth,
                      std::string(document.get(Accounts::password_register(birth)).value_or(""))};
  if (document.get(Accounts::grant_register(birth, 0))) {
    user.roles.emplace(kRoot);
  }
  for (const auto& [name, role] : accounts.roles) {
    if (!document.get(Accounts::grant_register(birth, role.birth))) {
      continue;
    }
    user.roles.insert(name);
    for (const auto& [permission, born] : role.permissions) {
      for (const Permission::Mode mode : {Permission::kRead, Permission::kWrite}) {
        if (permission.mode == mode || permission.mode == Permission::kReadWrite) {
          user.rights[mode].push_back(permission.range());
        }
      }
    }
  }
  std::ranges::for_each(user.rights, join_up);
  return user;
}

}  // namespace

KeyRange Permission::range() const {
  if (end.empty()) {
    return KeyRange::only(key);
  }
  // No key is empty, so a range from the zero byte is a range from the start.
  const std::string_view zero("\0", 1);
  return {key == zero ? "" : key, end == zero ? std::nullopt : std::optional(end)};
}

bool Accounts::User::may(Permission::Mode mode, const KeyRange& range) const {
  return roles.contains(kRoot) || std::ranges::any_of(rights[mode], [&](const KeyRange& right) {
           return right.contains(range.begin) &&
                  (!right.end || (range.end && *range.end <= *right.end));
         });
}

Accounts Accounts::read(const crdt::Document& document) {
  Accounts accounts{document.get(enabled_register()).has_value()};
  document.registers().scan(KeyRange::prefixed({&tag::kAuth, 1}), [&](crdt::KeyId key) {
    accounts.revision = std::max(accounts.revision, document.registers()[key].stamp().time + 1);
    return true;
  });
  document.scan(KeyRange::prefixed(role_register("")),
                [&](std::string_view name, std::string_view value) {
                  accounts.roles.emplace(name.substr(2), read_role(document, word_at(value, 0)));
                  return true;
                });
  document.scan(
      KeyRange::prefixed(user_register("")), [&](std::string_view name, std::string_view value) {
        accounts.users.emplace(name.substr(2), read_user(document, word_at(value, 0), accounts));
        return true;
      });
  return accounts;
}

std::string Accounts::password_register(std::uint64_t user) { return "ap" + word_bytes(user); }
std::string Accounts::grants_prefix(std::uint64_t user) { return "ag" + word_bytes(user); }
std::string Accounts::grant_register(std::uint64_t user, std::uint64_t role) {
  return grants_prefix(user) + word_bytes(role);
}
std::string Accounts::permissions_prefix(std::uint64_t role) { return "ak" + word_bytes(role); }
std::string Accounts::mode_register(std::uint64_t permission) {
  return "am" + word_bytes(permission);
}

std::string Accounts::permission_register(std::uint64_t role, const Permission& permission) {
  ByteWriter out;
  out.raw(permissions_prefix(role));
  out.sized(permission.key);
  out.raw(permission.end);
  return out.take();
}

}  // namespace skerry::kv
