#include "kv/kubernetes/rights.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "kv/kubernetes/fields.h"

namespace skerry::kv::kubernetes {
namespace {

constexpr std::size_t kMaxRights = 5000;

// One for each choice of an item from each of the rule's lists. False if there are too many.
bool add_rights(const Node& rule, std::vector<Node>& rights) {
  std::vector<Node> choices{{rule.kind, rule.json}};
  choices.front().items = rule.items;
  for (const auto& [name, member] : rule.members) {
    const std::size_t ways = std::max<std::size_t>(member.items.size(), 1);
    if (rights.size() + choices.size() * ways > kMaxRights) {
      return false;
    }
    for (const Node& choice : std::exchange(choices, {})) {
      for (std::size_t way = 0; way < ways; ++way) {
        choices.emplace_back(choice).members[name] =
            member.items.empty() ? member
                                 : Node{.kind = Node::Kind::kList, .items = {member.items[way]}};
      }
    }
  }
  std::ranges::move(choices, std::back_inserter(rights));
  return true;
}

std::set<std::string> texts_in(const Node& list) {
  std::set<std::string> texts;
  for (const Node& item : list.items) {
    texts.insert(item.to_json());
  }
  return texts;
}

// Makes one rule of those that differ only in that list.
void gather_by(const std::string& name, std::vector<Node>& rules) {
  std::map<std::string, std::size_t> places;
  for (Node& rule : std::exchange(rules, {})) {
    Node rest = rule;
    rest.members.erase(name);
    const std::vector<Node>& own = member_at(rule, name).items;
    // Without the list, a rule is for every name.
    const auto place =
        own.empty() ? rules.size() : places.emplace(rest.to_json(), rules.size()).first->second;
    if (place == rules.size()) {
      rules.push_back(std::move(rule));
    } else {
      std::ranges::copy(own, std::back_inserter(rules[place].members[name].items));
    }
  }
}

}  // namespace

bool is_about_rights(const Node& object) {
  return scalar_at(object, "apiVersion").starts_with("\"rbac.authorization.k8s.io/");
}

Node single_rights(const Node& list) {
  std::vector<Node> rights;
  Node singles{Node::Kind::kList};
  if (std::ranges::all_of(list.items, [&](const Node& rule) { return add_rights(rule, rights); })) {
    std::set<std::string> seen;
    std::ranges::copy_if(rights, std::back_inserter(singles.items),
                         [&](const Node& right) { return seen.insert(right.to_json()).second; });
  }
  return singles;
}

void gather_rights(Node& object, std::span<const Node* const> sides) {
  for (auto& [name, list] : object.members) {
    if (list.items.empty()) {
      continue;
    }
    const std::set<std::string> merged = texts_in(list);
    const auto same = std::ranges::find_if(sides, [&](const Node* side) {
      return member_at(*side, name) == list ||
             texts_in(single_rights(member_at(*side, name))) == merged;
    });
    if (same != sides.end()) {
      list = member_at(**same, name);
      continue;
    }
    for (const char* const by :
         {"verbs", "resourceNames", "resources", "nonResourceURLs", "apiGroups"}) {
      gather_by(by, list.items);
    }
  }
}

}  // namespace skerry::kv::kubernetes
