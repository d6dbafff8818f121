#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "kv/typed/value_type.h"

namespace skerry::kv {

// The value types that a node knows, and which keys get which when they are put here. A stored
// value names its own type, so nodes whose settings differ read the same.
class TypeRegistry {
 public:
  // Knows `custom` besides json, counter, delete-wins and kubernetes.
  explicit TypeRegistry(ValueTypes custom = {});

  // The type "bytes" takes a prefix out of a shorter one's type.
  Status assign(std::string prefix, std::string_view type);

  // By the longest prefix. Null for plain bytes.
  const ValueType* for_key(std::string_view key) const;
  // Null if this node does not know it.
  const ValueType* named(std::string_view name) const;
  const ValueType& counter() const { return *named("counter"); }
  const ValueType& json() const { return *named("json"); }
  const ValueType& delete_wins() const { return *delete_wins_; }
  const ValueType& kubernetes() const { return *kubernetes_; }
  bool is_kubernetes(std::string_view name) const { return named(name) == kubernetes_.get(); }

 private:
  std::map<std::string, std::shared_ptr<const ValueType>, std::less<>> known_;
  std::shared_ptr<const ValueType> delete_wins_;
  std::shared_ptr<const ValueType> kubernetes_;
  std::map<std::string, const ValueType*, std::greater<>> by_prefix_;
};

}  // namespace skerry::kv
