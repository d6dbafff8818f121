#include "kv/auth/access_control.h"

#include <cstddef>

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxTokens = 100'000;

}  // namespace

AccessControl::AccessControl(Replica& replica) : replica_(&replica) { replica.subscribe(*this); }

void AccessControl::on_register(std::string_view name) {
  if (tag_of(name) == tag::kAuth && accounts_) {
    accounts_->update(name);
  }
}

Accounts& AccessControl::accounts() {
  return accounts_ ? *accounts_ : accounts_.emplace(replica_->document());
}

Outcome<const Accounts::User*> AccessControl::identify(const Caller& caller) {
  if (!accounts().enabled()) {
    return nullptr;
  }
  if (caller.login || !caller.token.empty()) {
    const std::shared_ptr<const Login> login = caller.login ? caller.login : redeem(caller.token);
    const Accounts::User* const user = login ? accounts().user(login->user) : nullptr;
    if (user == nullptr || user->birth != login->birth ||
        user->password_hash != login->password_hash) {
      return Refusal::kBadToken;
    }
    return user;
  }
  if (caller.certified_name.empty()) {
    return Refusal::kNoUser;
  }
  const Accounts::User* const user = accounts().user(caller.certified_name);
  if (user == nullptr) {
    return Refusal::kDenied;
  }
  return user;
}

Verdict AccessControl::authorize(const Caller& caller, const Right& right) {
  const auto user = identify(caller);
  if (!user) {
    return user.error();
  }
  return *user == nullptr || right(**user) ? Verdict() : Refusal::kDenied;
}

Verdict AccessControl::authorize(const Caller& caller, const Request& request,
                                 const LeaseKeys& lease_keys) {
  if (!accounts().enabled()) {
    return {};
  }
  return authorize(caller,
                   [&](const Accounts::User& user) { return may_run(user, request, lease_keys); });
}

std::function<bool()> AccessControl::standing_right_to_read(const Caller& caller, KeyRange range) {
  const Caller lasting{caller.login ? caller.login : redeem(caller.token),
                       {},
                       caller.token.empty() ? caller.certified_name : ""};
  return [this, lasting, range = std::move(range)] {
    return bool{authorize(lasting, right_to(Permission::kRead, range))};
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
