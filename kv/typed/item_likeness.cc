#include "kv/typed/item_likeness.h"

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <string_view>

#include "kv/typed/item_identity.h"

namespace skerry::kv {
namespace {

bool is_name_of_id(std::string_view name) {
  return std::ranges::any_of(std::array{"Id", "ID", "_id", "-id", "Name", "_name", "-name"},
                             [name](const char* end) { return name.ends_with(end); });
}

}  // namespace

// A counter's total says nothing of what it counts.
void ItemLikeness::add_leaves(const Node& value, std::uint64_t path, bool is_id, Leaves& leaves) {
  if (value.kind == Node::Kind::kScalar || value.kind == Node::Kind::kCounter) {
    leaves.push_back({combine(path, std::hash<std::string>()(value.json)), path,
                      value.json.starts_with('"'), is_id});
  }
  for (const auto& [name, member] : value.members) {
    add_leaves(member, combine(path, std::hash<std::string>()(name)),
               path == 0 && is_name_of_id(name), leaves);
  }
  for (const Node& item : value.items) {
    add_leaves(item, combine(path, 0), false, leaves);
  }
}

ItemLikeness::Leaves ItemLikeness::leaves_of(const Node& item) {
  Leaves leaves;
  add_leaves(item, 0, false, leaves);
  std::ranges::sort(leaves, {}, &Leaf::hash);
  leaves.erase(std::ranges::unique(leaves, {}, &Leaf::hash).begin(), leaves.end());
  return leaves;
}

ItemLikeness::ItemLikeness(const std::vector<Node>& before, const std::vector<Node>& after) {
  for (const Node& item : before) {
    for (const Leaf& leaf : before_.emplace_back(leaves_of(item))) {
      Holders& holders = holders_[leaf.hash];
      ++holders.before;
      holders.last_before = before_.size() - 1;
    }
  }
  for (const Node& item : after) {
    for (const Leaf& leaf : after_.emplace_back(leaves_of(item))) {
      ++holders_[leaf.hash].after;
    }
  }
}

std::optional<std::size_t> ItemLikeness::likest(std::size_t after) const {
  std::map<std::size_t, std::pair<std::size_t, std::size_t>> votes;  // Of strings, and of all.
  for (const Leaf& leaf : after_[after]) {
    if (const Holders& holders = holders_.at(leaf.hash);
        holders.before == 1 && holders.after == 1) {
      votes[holders.last_before].first += leaf.is_string ? 1U : 0U;
      ++votes[holders.last_before].second;
    }
  }
  const auto most = std::ranges::max_element(votes, {}, [](const auto& any) { return any.second; });
  return most == votes.end() ? std::nullopt : std::optional(most->first);
}

bool ItemLikeness::is_edit(std::size_t before, std::size_t after) const {
  const auto has = [](const Leaves& leaves, const Leaf& leaf) {
    return std::ranges::binary_search(leaves, leaf.hash, {}, &Leaf::hash);
  };
  std::set<std::uint64_t> rewritten;
  for (const Leaf& leaf : after_[after]) {
    if (!has(before_[before], leaf)) {
      rewritten.insert(leaf.path);
    }
  }
  struct {
    std::size_t strings = 0;
    std::size_t all = 0;
  } kept, changed;
  bool share_any = before_[before].empty() || after_[after].empty();
  for (const Leaf& leaf : before_[before]) {
    const Holders& holders = holders_.at(leaf.hash);
    const bool stays = has(after_[after], leaf);
    share_any |= stays;
    if (leaf.is_id && holders.before == 1 && !stays && rewritten.contains(leaf.path)) {
      return false;
    }
    if (holders.before == 1 && (stays ? holders.after == 1 : rewritten.contains(leaf.path))) {
      (stays ? kept : changed).strings += leaf.is_string ? 1U : 0U;
      ++(stays ? kept : changed).all;
    }
  }
  return kept.strings > changed.strings ||
         (share_any && changed.strings == 0 && kept.all >= changed.all);
}

}  // namespace skerry::kv
