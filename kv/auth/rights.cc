#include "kv/auth/rights.h"

#include <algorithm>
#include <variant>
#include <vector>

namespace skerry::kv {

bool any_user(const Accounts::User& /*user*/) { return true; }

bool root_only(const Accounts::User& user) { return user.is_root; }

Right right_to(Permission::Mode mode, const KeyRange& range) {
  return [mode, &range](const Accounts::User& user) { return user.may(mode, range); };
}

bool may_all(const Accounts::User& user, Permission::Mode mode, const std::set<std::string>& keys) {
  // Each step passes all the keys that one of the user's rights covers.
  for (auto key = keys.begin(); key != keys.end() && !root_only(user);) {
    const auto right = std::ranges::find_if(
        user.rights[mode], [&](const KeyRange& range) { return range.contains(*key); });
    if (right == user.rights[mode].end()) {
      return false;
    }
    key = right->end ? keys.lower_bound(*right->end) : keys.end();
  }
  return true;
}

bool may_run(const Accounts::User& user, const Request& request, const LeaseKeys& lease_keys) {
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

}  // namespace skerry::kv
