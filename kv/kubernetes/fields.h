#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv::kubernetes {

// What Kubernetes' own types say of their fields. It goes by a field's name, since custom resources
// embed those types anywhere.

using Names = std::span<const std::string_view>;

bool is_among(Names names, std::string_view name);

// Whether the apiserver itself has the types of that API group.
bool is_built_in(std::string_view group);

// The members that tell the items of the list `name` apart, in order of name. None if it has no
// merge key, or an item lacks it.
std::vector<std::string> merge_keys(std::string_view name, const Node& list);
// Its items are told apart by all that they hold.
bool is_set(std::string_view name);
// Its items have a merge key, and each makes sense only whole.
bool has_whole_items(std::string_view name);
// An object or a list that makes sense only whole.
bool is_whole(std::string_view name);
// A map or a list that the apiserver leaves out when it is empty.
bool is_collection(std::string_view name);

// Members that make sense only together, in an object whose own name ends in `within`.
struct Group {
  std::string_view within;
  Names members;
};
std::span<const Group> groups();

// Empty unless `object` has that member, and it is a scalar. A string has its quotes.
std::string_view scalar_at(const Node& object, std::string_view name);
// An empty one, if `object` has no such member.
const Node& member_at(const Node& object, std::string_view name);

}  // namespace skerry::kv::kubernetes
