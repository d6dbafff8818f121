#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "kv/api/caller.h"
#include "kv/auth/rights.h"
#include "kv/commit/replica.h"

namespace skerry::kv {

// The one place where a caller's rights are checked. While authentication is off, all may do all.
class AccessControl final : private Replica::Subscriber {
 public:
  explicit AccessControl(Replica& replica);

  Verdict authorize(const Caller& caller, const Right& right);
  Verdict authorize(const Caller& caller, const Request& request, const LeaseKeys& lease_keys);
  // For a watch, which goes on after its token has run out, but not after its user's right has.
  std::function<bool()> standing_right_to_read(const Caller& caller, KeyRange range);

  // Null while authentication is off.
  Outcome<const Accounts::User*> identify(const Caller& caller);
  Accounts& accounts();

  // A token is good on this node only, until it has gone unused for a while.
  std::string issue_token(std::shared_ptr<const Login> login);
  void drop_expired_tokens();

 private:
  struct Token {
    std::shared_ptr<const Login> login;
    std::list<std::pair<Instant, std::string>>::iterator use;
  };

  void on_register(std::string_view name) override;
  std::shared_ptr<const Login> redeem(const std::string& token);

  Replica* replica_;
  std::optional<Accounts> accounts_;  // From their first use.
  // By the token's hash, so that the time a search takes tells nothing of other tokens.
  std::map<std::string, Token> tokens_;
  std::list<std::pair<Instant, std::string>> last_uses_;  // Oldest first.
};

}  // namespace skerry::kv
