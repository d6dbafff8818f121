#include "kv/kubernetes/managed_fields.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <ranges>
#include <utility>

#include "kv/kubernetes/fields.h"

namespace skerry::kv::kubernetes {
namespace {

const std::vector<Node>& managers_of(const Node& object) {
  return member_at(member_at(object, "metadata"), "managedFields").items;
}

// What an entry of a set names in `value`. Null if there is none.
const Node* named_by(std::string_view entry, const Node* value) {
  if (value == nullptr || entry == ".") {
    return value;
  }
  if (entry.starts_with("f:")) {
    return value->find(entry.substr(2));
  }
  const Result<Node> wanted = Node::from_json(entry.substr(std::min<std::size_t>(entry.size(), 2)));
  const auto found = std::ranges::find_if(value->items, [&](const Node& item) {
    return wanted &&
           (entry.starts_with("v:") ? item == *wanted
                                    : std::ranges::all_of(wanted->members, [&](const auto& key) {
                                        return member_at(item, key.first) == key.second;
                                      }));
  });
  return found != value->items.end() ? &*found : nullptr;
}

// Adds to `set`, whose side has `own`, what `theirs` has of the places where `merged` is not that.
void add_owned(Node& set, const Node* own, const Node& theirs, const Node& merged) {
  for (const auto& [entry, inner] : theirs.members) {
    const Node* const now = named_by(entry, &merged);
    const Node* const was = named_by(entry, own);
    if (now == nullptr || (was != nullptr && (entry == "." || *was == *now))) {
      continue;
    }
    const auto [place, is_new] = set.members.try_emplace(entry, Node{Node::Kind::kObject});
    add_owned(place->second, was, inner, *now);
    if (is_new && !inner.members.empty() && place->second.members.empty()) {
      set.members.erase(place);
    }
  }
}

bool is_same_manager(const Node& a, const Node& b) {
  return std::ranges::all_of(
      std::array{"manager", "operation", "apiVersion", "subresource"},
      [&](const char* key) { return scalar_at(a, key) == scalar_at(b, key); });
}

}  // namespace

// A set of fields is an object whose members are "f:NAME", "k:{KEYS}" or "v:VALUE", and sets too.
ManagedFields::ManagedFields(const Node& object) {
  for (const Node& entry : managers_of(object)) {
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

void merge_ownership(Node& object, std::span<const Node* const> sides) {
  std::vector<Node> managers = managers_of(object);
  for (Node& manager : managers) {
    const auto own = std::ranges::find_if(sides, [&](const Node* side) {
      return std::ranges::find(managers_of(*side), manager) != managers_of(*side).end();
    });
    Node* const set = manager.find("fieldsV1");
    if (own == sides.end() || set == nullptr) {
      continue;
    }
    for (const Node* const side : sides) {
      for (const Node& theirs : managers_of(*side)) {
        if (side != *own && is_same_manager(theirs, manager)) {
          add_owned(*set, *own, member_at(theirs, "fieldsV1"), object);
        }
      }
    }
  }
  if (!managers.empty()) {
    object.members["metadata"].members["managedFields"].items = std::move(managers);
  }
}

}  // namespace skerry::kv::kubernetes
