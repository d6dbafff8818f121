// The part of AccountEdit that turns authentication on and off.

#include <algorithm>

#include "kv/auth/account_edit.h"
#include "kv/auth/account_names.h"

namespace skerry::kv {

namespace names = account_names;

Verdict AccountEdit::enable() {
  const std::optional<Accounts::Credentials> root = accounts_->credentials(kRoot);
  if (!root || !accounts_->has_role(kRoot, kRoot)) {
    return root ? Refusal::kNoRootRole : Refusal::kNoRootUser;
  }
  if (!root->password) {
    return Refusal{Refusal::kBadAuthChange,
                   "root's password was changed at a site that had not heard that authentication "
                   "was on; set it again first"};
  }
  AuthSwitch record = current_switch();
  if (record.is_off()) {
    record.off.back().end = now_;
  }
  record.enabled_at = std::max({now_, record.enabled_at, record.off.back().disabled.made});
  settle_accounts(record);
  // Release 0.1.0 needs them put again, to outlive a removal where authentication is still off.
  settle_root(record, *root, true);
  registers_->put(names::kEnabled, record.encode());
  registers_->erase(names::kDisabled);
  return {};
}

Verdict AccountEdit::disable() {
  if (!accounts_->enabled()) {
    return {};
  }
  AuthSwitch record = current_switch();
  settle_accounts(record);
  if (const std::optional<Accounts::Credentials> root = accounts_->credentials(kRoot)) {
    settle_root(record, *root, false);
  }
  record.off.push_back(
      {.disabled = mark_, .root_birth = record.root_birth, .root_password = record.root_password});
  registers_->put(names::kDisabled, record.encode());
  registers_->erase(names::kEnabled);
  return {};
}

// A concurrent enable brings root back, and knows only an older password.
void AccountEdit::keep_last_password(const Accounts::Credentials& root) {
  if (root.password) {
    AuthSwitch record = current_switch();
    record.root_birth = root.birth.word();
    record.root_password = *root.password;
    registers_->put(names::kDisabled, record.encode());
  }
}

AuthSwitch AccountEdit::current_switch() const {
  // Release 0.1.0 does not record when it enabled authentication, so take that to be long ago.
  return accounts_->auth_switch().value_or(
      AuthSwitch{.off = {{.end = accounts_->enabled() ? 0 : AuthSwitch::kNever}}});
}

// Has `record` trust all that counts now, whatever the clocks said, and erases what is void.
void AccountEdit::settle_accounts(AuthSwitch& record) {
  for_each_register(names::kMarks, [&](std::string_view mark) {
    const std::string_view name = mark.substr(names::kMarks.size());
    const std::vector<MarkedPut> puts = accounts_->valid_puts(name);
    if (puts.empty()) {
      erase(name);
    }
    for (const MarkedPut& valid : puts) {
      record.accept(valid.mark);
    }
  });
}

// Makes root's registers say what Accounts has worked out. They keep their marks, so none of this
// outranks a concurrent change.
void AccountEdit::settle_root(AuthSwitch& record, const Accounts::Credentials& root,
                              bool put_again) {
  const auto restore = [&](const std::string& name, const MarkedPut& wanted, bool always) {
    const std::vector<MarkedPut> puts = accounts_->valid_puts(name);
    if (always || puts.empty() || puts.front().value != wanted.value ||
        accounts_->document().get(name) != wanted.value) {
      put(name, wanted.value, wanted.mark);
    }
  };
  record.root_birth = root.birth.word();
  restore(names::user(kRoot), root.birth, put_again);
  restore(names::grant(record.root_birth, Accounts::kRootRole), {"", root.birth.mark}, put_again);
  if (root.password) {
    record.root_password = *root.password;
    restore(names::password(record.root_birth), *root.password, false);
  }
}

}  // namespace skerry::kv
