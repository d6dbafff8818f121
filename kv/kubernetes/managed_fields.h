#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kv/typed/value_type.h"

namespace skerry::kv::kubernetes {

// What an object's `metadata.managedFields` say of one place in it. The apiserver writes them from
// the type's schema, so they show the merge keys even of a custom resource. It borrows from the
// object.
class ManagedFields {
 public:
  ManagedFields() = default;
  explicit ManagedFields(const Node& object);

  ManagedFields member(std::string_view name) const;
  // Of a list: all its items as one.
  ManagedFields items() const;

  // It has an owner, and nothing in it has one.
  bool is_whole() const;
  bool has_owned_parts() const { return !sets_.empty() && !is_whole(); }
  bool is_set() const { return !first_entry("v:").empty(); }
  // In order of name.
  std::vector<std::string> merge_keys() const;

 private:
  std::string_view first_entry(std::string_view prefix) const;

  std::vector<const Node*> sets_;  // One for each manager that owns something here.
};

// A manager's entry in a merged object is one side's. This adds what it came to own on the others,
// so that its next apply prunes those fields too.
void merge_ownership(Node& object, std::span<const Node* const> sides);

}  // namespace skerry::kv::kubernetes
