#include "kv/auth/accounts.h"

#include <algorithm>
#include <utility>

#include "kv/auth/account_names.h"

namespace skerry::kv {
namespace {

namespace names = account_names;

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

void sort_latest_first(std::vector<MarkedPut>& puts) {
  std::ranges::stable_sort(puts, std::greater(), [](const MarkedPut& put) {
    return std::pair(put.mark.made, !put.has_mark);
  });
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
  return is_root || std::ranges::any_of(rights[mode], [&](const KeyRange& right) {
           return right.contains(range.begin) &&
                  (!right.end || (range.end && *range.end <= *right.end));
         });
}

Accounts::Accounts(const crdt::Document& document) : document_(&document), index_(document) {
  read_switch();
}

void Accounts::update(std::string_view name) {
  index_.update(name);
  if (name == names::kEnabled || name == names::kDisabled) {
    read_switch();
  }
  revision_.reset();
  users_.clear();
}

void Accounts::read_switch() {
  const auto read = [this](std::string_view name) {
    for (const MarkedPut& put : live_puts(*document_, name)) {
      if (std::optional<AuthSwitch> record = AuthSwitch::decode(put.value)) {
        switches_.push_back(std::move(*record));
      }
    }
  };
  enabled_ = document_->get(names::kEnabled).has_value();
  switches_.clear();
  read(names::kEnabled);
  // Release 0.1.0 enables authentication without a record, and leaves that of the last disable.
  if (!switches_.empty() || !enabled_) {
    read(names::kDisabled);
  }
  switch_ =
      switches_.empty() ? std::nullopt : std::optional(AuthSwitch::merge(switches_, enabled_));
}

std::uint64_t Accounts::revision() {
  if (!revision_) {
    revision_ = 1;
    document_->registers().scan(KeyRange::prefixed({&tag::kAuth, 1}), [&](crdt::KeyId key) {
      revision_ = std::max(*revision_, document_->registers()[key].stamp().time + 1);
      return true;
    });
  }
  return *revision_;
}

std::uint64_t Accounts::latest_time() const {
  std::uint64_t latest = index_.latest_mark();
  for (const AuthSwitch& record : switches_) {
    latest = std::max({latest, record.enabled_at, record.off.back().disabled.made});
  }
  return latest;
}

std::vector<MarkedPut> Accounts::valid_puts(std::string_view name) const {
  std::vector<MarkedPut> valid;
  bool has_unmarked = false;
  for (MarkedPut& put : live_puts(*document_, name)) {
    // Among its own puts, release 0.1.0 counts only the engine's winner.
    if (put.has_mark ? !switch_ || switch_->trusts(put.mark) : !std::exchange(has_unmarked, true)) {
      valid.push_back(std::move(put));
    }
  }
  sort_latest_first(valid);
  return valid;
}

std::optional<MarkedPut> Accounts::latest_put(std::string_view name) const {
  std::vector<MarkedPut> puts = valid_puts(name);
  return puts.empty() ? std::nullopt : std::optional(std::move(puts.front()));
}

std::optional<Accounts::Credentials> Accounts::credentials(std::string_view name) const {
  if (name == kRoot && enabled_ && switch_) {
    return root_credentials();
  }
  const std::optional<MarkedPut> birth = latest_put(names::user(name));
  if (!birth) {
    return std::nullopt;
  }
  return Credentials{*birth, latest_put(names::password(birth->word()))};
}

// Root is the user for whom authentication was enabled, unless that one had been deleted by then
// and another made.
Accounts::Credentials Accounts::root_credentials() const {
  const std::uint64_t enabled_for = switch_->root_birth;
  const bool deleted = !document_->get(names::password(enabled_for));
  Credentials root{{word_bytes(enabled_for), switch_->root_password.mark},
                   root_password(enabled_for)};
  for (const MarkedPut& birth : valid_puts(names::user(kRoot))) {
    if (birth.word() == enabled_for) {
      root.birth = birth;
    } else if (const auto password = root_password(birth.word());
               deleted && password && !password->value.empty()) {
      return {birth, password};
    }
  }
  return root;
}

std::optional<MarkedPut> Accounts::root_password(std::uint64_t birth) const {
  std::vector<MarkedPut> puts = valid_puts(names::password(birth));
  // A put without a mark has no time, and may be later than any copy.
  if (std::ranges::all_of(puts, &MarkedPut::has_mark)) {
    const auto add_copy_in = [&](const auto& holder) {
      if (holder.root_birth == birth && switch_->trusts(holder.root_password.mark)) {
        puts.push_back(holder.root_password);
      }
    };
    for (const AuthSwitch& record : switches_) {
      add_copy_in(record);
      std::ranges::for_each(record.off, add_copy_in);
    }
    sort_latest_first(puts);
  }
  return puts.empty() ? std::nullopt : std::optional(std::move(puts.front()));
}

const Accounts::User* Accounts::user(std::string_view name) {
  if (const auto known = users_.find(name); known != users_.end()) {
    return &known->second;
  }
  const std::optional<Credentials> found = credentials(name);
  if (!found) {
    return nullptr;
  }
  User user{std::string(name), found->birth.word(), found->password ? found->password->value : "",
            has_role(name, kRoot)};
  for (const std::string& role : user.is_root ? std::set<std::string>() : roles_of(user)) {
    for (const Permission& permission : permissions_of(role_birth(role).value_or(kRootRole))) {
      for (const Permission::Mode mode : {Permission::kRead, Permission::kWrite}) {
        if (permission.mode == mode || permission.mode == Permission::kReadWrite) {
          user.rights[mode].push_back(permission.range());
        }
      }
    }
  }
  std::ranges::for_each(user.rights, join_up);
  return &users_.emplace(name, std::move(user)).first->second;
}

std::optional<std::uint64_t> Accounts::role_birth(std::string_view name) const {
  const std::optional<MarkedPut> birth = latest_put(names::role(name));
  return birth ? std::optional(birth->word()) : std::nullopt;
}

std::vector<std::string> Accounts::names_under(std::string_view prefix) const {
  std::vector<std::string> found;
  document_->scan(KeyRange::prefixed(prefix), [&](std::string_view name, std::string_view) {
    if (latest_put(name)) {
      found.emplace_back(name.substr(prefix.size()));
    }
    return true;
  });
  return found;
}

std::vector<std::string> Accounts::user_names() const {
  std::vector<std::string> found = names_under(names::kUsers);
  const auto place = std::ranges::lower_bound(found, kRoot);
  if ((place == found.end() || *place != kRoot) && credentials(kRoot)) {
    found.emplace(place, kRoot);
  }
  return found;
}

std::vector<std::string> Accounts::role_names() const { return names_under(names::kRoles); }

bool Accounts::has_role(std::string_view user, std::string_view role) const {
  const std::optional<Credentials> holder = credentials(user);
  const std::optional<std::uint64_t> birth = role == kRoot ? kRootRole : role_birth(role);
  return holder && birth &&
         ((enabled_ && user == kRoot && role == kRoot) ||
          latest_put(names::grant(holder->birth.word(), *birth)));
}

std::set<std::string> Accounts::roles_of(const User& user) const {
  std::set<std::string> roles;
  if (user.is_root) {
    roles.emplace(kRoot);
  }
  for (const std::string& granted : names_under(names::grants(user.birth))) {
    const std::uint64_t birth = word_at(granted, 0);
    if (const auto name = index_.role_name(birth); name && role_birth(*name) == birth) {
      roles.emplace(*name);
    }
  }
  return roles;
}

std::vector<Permission> Accounts::permissions_of(std::uint64_t role) const {
  std::vector<Permission> permissions;
  const std::string prefix = names::permissions(role);
  for (const std::string& keys : names_under(prefix)) {
    if (const std::optional<Permission::Mode> mode = mode_of(prefix + keys)) {
      ByteReader in(keys);
      permissions.push_back({*mode, std::string(in.sized()), std::string(in.rest())});
    }
  }
  std::ranges::stable_sort(permissions, {}, &Permission::key);
  return permissions;
}

std::optional<Permission::Mode> Accounts::mode_of(std::string_view permission) const {
  // One more than a mode has a bit for reading and a bit for writing.
  constexpr std::uint64_t kBoth = Permission::kReadWrite + 1;
  const std::vector<MarkedPut> births = valid_puts(permission);
  std::uint64_t allowed = births.empty() ? 0 : kBoth;
  for (const MarkedPut& birth : births) {
    const std::vector<MarkedPut> modes = valid_puts(names::mode(birth.word()));
    allowed = modes.empty() ? 0 : allowed;
    for (const MarkedPut& mode : modes) {
      allowed &= mode.word() % kBoth + 1;
    }
  }
  return allowed == 0 ? std::nullopt : std::optional(static_cast<Permission::Mode>(allowed - 1));
}

}  // namespace skerry::kv
