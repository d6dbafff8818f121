#include "kv/kubernetes/managed_fields.h"

#include <algorithm>
#include <ranges>

#include "kv/kubernetes/fields.h"

namespace skerry::kv::kubernetes {

// A set of fields is an object whose members are "f:NAME", "k:{KEYS}" or "v:VALUE", and sets too.
ManagedFields::ManagedFields(const Node& object) {
  for (const Node& entry : member_at(member_at(object, "metadata"), "managedFields").items) {
    if (const Node* const set = entry.find("fieldsV1")) {
      sets_.push_back(set);
    }
  }
}

ManagedFields ManagedFields::member(std::string_view name) const {
  ManagedFields inner;
  const std::string entry = sets_.empty() ? "" : std::string("f:").append(name);
  for (const Node* const set : sets_) {
    if (const Node* const found = set->find(entry)) {
      inner.sets_.push_back(found);
    }
  }
  return inner;
}

// Each item is looked up in all of these, so a long list is judged by its first few.
ManagedFields ManagedFields::items() const {
  constexpr std::size_t kMostItems = 64;
  ManagedFields inner;
  for (const Node* const set : sets_) {
    for (const auto& [entry, item] : set->members) {
      if (entry.starts_with("k:") && !item.members.empty() && inner.sets_.size() < kMostItems) {
        inner.sets_.push_back(&item);
      }
    }
  }
  return inner;
}

bool ManagedFields::is_whole() const {
  return !sets_.empty() &&
         std::ranges::all_of(sets_, [](const Node* set) { return set->members.empty(); });
}

std::vector<std::string> ManagedFields::merge_keys() const {
  const std::string_view entry = first_entry("k:");
  const Result<Node> keys = entry.empty() ? Node() : Node::from_json(entry.substr(2));
  if (!keys) {
    return {};
  }
  const auto names = std::views::keys(keys->members);
  return {names.begin(), names.end()};
}

std::string_view ManagedFields::first_entry(std::string_view prefix) const {
  for (const Node* const set : sets_) {
    if (const auto found = set->members.lower_bound(prefix);
        found != set->members.end() && found->first.starts_with(prefix)) {
      return found->first;
    }
  }
  return {};
}

}  // namespace skerry::kv::kubernetes
