#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/document.h"

namespace skerry::kv {

// What the names of account registers cannot tell without a scan of them all. It covers every live
// put, void or not.
class AccountIndex {
 public:
  explicit AccountIndex(const crdt::Document& document);

  // Call it for each account register that has changed.
  void update(std::string_view name);

  std::optional<std::string_view> role_name(std::uint64_t birth) const;
  // The births of the users that have a grant of the role.
  std::vector<std::uint64_t> holders(std::uint64_t role) const;
  // No live mark was made later.
  std::uint64_t latest_mark() const { return latest_mark_; }

 private:
  void update_role(std::string_view role);

  const crdt::Document* document_;
  std::map<std::string, std::vector<std::uint64_t>, std::less<>> role_births_;
  std::map<std::uint64_t, std::string> role_names_;
  std::set<std::pair<std::uint64_t, std::uint64_t>> grants_;  // Role, then user.
  std::uint64_t latest_mark_ = 0;
};

}  // namespace skerry::kv
