#include "kv/auth/access_control.h"

#include <algorithm>
#include <cstddef>
#include <variant>
#include <vector>

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxTokens = 100'000;

bool may_all(const Accounts::User& user, Permission::Mode mode, const std::set<std::string>& keys) {
  return user.roles.contains(kRoot) || std::ranges::all_of(keys, [&](const std::string& key) {
           return user.may(mode, KeyRange::only(key));
         });
}

bool may_run(const Accounts::User& user, const Request& request,
             const AccessControl::LeaseKeys& lease_keys) {
  const auto may_alter = [&](const KeyRange& range, bool reads) {
    return user.may(Permission::kWrite, range) && (!reads || user.may(Permission::kRead, range));
  };
  const auto may_run_all = [&](const std::vector<Request>& steps) {
    return std::ranges::all_of(
        steps, [&](const Request& step) { return may_run(user, step, lease_keys); });
  };
  return std::visit(
      Overloaded{
          [&](const RangeRequest& range) { return user.may(Permission::kRead, range.range); },
          [&](const PutRequest& put) {
            return may_alter(KeyRange::only(put.key), put.want_previous) &&
                   may_all(user, Permission::kWrite, lease_keys(put.lease));
          },
          [&](const IncrementRequest& increment) {
            return may_alter(KeyRange::only(increment.key), true);
          },
          [&](const DeleteRequest& erase) { return may_alter(erase.range, erase.want_previous); },
          [&](const TxnRequest& txn) {
            return std::ranges::all_of(txn.compares,
                                       [&](const Compare& compare) {
                                         return user.may(Permission::kRead, compare.range);
                                       }) &&
                   may_run_all(txn.success) && may_run_all(txn.failure);
          }},
      request.op);
}

}  // namespace

AccessControl::AccessControl(Replica& replica) : replica_(&replica) { replica.subscribe(*this); }

void AccessControl::on_register(std::string_view name) {
  if (tag_of(name) == tag::kAuth) {
    accounts_.reset();
  }
}

const Accounts& AccessControl::accounts() {
  if (!accounts_) {
    accounts_ = Accounts::read(replica_->document());
  }
  return *accounts_;
}

Outcome<const std::pair<const std::string, Accounts::User>*> AccessControl::identify(
    const Caller& caller) {
  const Accounts& all = accounts();
  if (!all.enabled) {
    return nullptr;
  }
  if (caller.login || !caller.token.empty()) {
    const std::shared_ptr<const Login> login = caller.login ? caller.login : redeem(caller.token);
    const auto user = login ? all.users.find(login->user) : all.users.end();
    if (user == all.users.end() || user->second.birth != login->birth ||
        user->second.password_hash != login->password_hash) {
      return Refusal::kBadToken;
    }
    return &*user;
  }
  if (caller.certified_name.empty()) {
    return Refusal::kNoUser;
  }
  const auto user = all.users.find(caller.certified_name);
  if (user == all.users.end()) {
    return Refusal::kDenied;
  }
  return &*user;
}

AccessControl::Objection AccessControl::unless(
    const Caller& caller, const std::function<bool(const Accounts::User&)>& allowed) {
  const auto user = identify(caller);
  if (!user) {
    return user.error();
  }
  return *user == nullptr || allowed((*user)->second) ? Objection() : Refusal::kDenied;
}

AccessControl::Objection AccessControl::unless_known(const Caller& caller) {
  return unless(caller, [](const Accounts::User&) { return true; });
}

AccessControl::Objection AccessControl::unless_root(const Caller& caller) {
  return unless(caller, [](const Accounts::User& user) { return user.roles.contains(kRoot); });
}

AccessControl::Objection AccessControl::unless_may(const Caller& caller, Permission::Mode mode,
                                                   const KeyRange& range) {
  return unless(caller, [&](const Accounts::User& user) { return user.may(mode, range); });
}

AccessControl::Objection AccessControl::unless_may(const Caller& caller, Permission::Mode mode,
                                                   const std::set<std::string>& keys) {
  return unless(caller, [&](const Accounts::User& user) { return may_all(user, mode, keys); });
}

AccessControl::Objection AccessControl::unless_may(const Caller& caller, const Request& request,
                                                   const LeaseKeys& lease_keys) {
  if (!accounts().enabled) {
    return std::nullopt;
  }
  return unless(caller,
                [&](const Accounts::User& user) { return may_run(user, request, lease_keys); });
}

std::function<bool()> AccessControl::standing_right_to_read(const Caller& caller, KeyRange range) {
  const Caller lasting{caller.login ? caller.login : redeem(caller.token),
                       {},
                       caller.token.empty() ? caller.certified_name : ""};
  return [this, lasting, range = std::move(range)] {
    return !unless_may(lasting, Permission::kRead, range);
  };
}

std::string AccessControl::issue_token(std::shared_ptr<const Login> login) {
  std::string seed;
  for (int i = 0; i < 4; ++i) {
    seed += word_bytes(replica_->environment().random());
  }
  std::string token = crdt::Hash::of(seed).hex();
  const std::string name(crdt::Hash::of(token).view());
  tokens_[name] = {std::move(login),
                   last_uses_.insert(last_uses_.end(), {replica_->environment().now(), name})};
  drop_expired_tokens();
  return token;
}

std::shared_ptr<const Login> AccessControl::redeem(const std::string& token) {
  const auto found =
      token.empty() ? tokens_.end() : tokens_.find(std::string(crdt::Hash::of(token).view()));
  if (found == tokens_.end()) {
    return nullptr;
  }
  found->second.use->first = replica_->environment().now();
  last_uses_.splice(last_uses_.end(), last_uses_, found->second.use);
  return found->second.login;
}

void AccessControl::drop_expired_tokens() {
  const Instant stale = replica_->environment().now() - replica_->settings().token_life;
  while (!last_uses_.empty() && (last_uses_.front().first < stale || tokens_.size() > kMaxTokens)) {
    tokens_.erase(last_uses_.front().second);
    last_uses_.pop_front();
  }
}

}  // namespace skerry::kv
