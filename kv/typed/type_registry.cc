#include "kv/typed/type_registry.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

namespace skerry::kv {
namespace {

// The store tells these by name, and what they parse is JSON.
class NamedType final : public ValueType {
 public:
  explicit NamedType(std::string name) : name_(std::move(name)) {}
  std::string name() const override { return name_; }

 private:
  std::string name_;
};

class CounterType final : public ValueType {
 public:
  std::string name() const override { return "counter"; }

  Result<Node> parse(std::string_view bytes) const override {
    const Result<Node> node = Node::from_json(bytes);
    if (const std::optional<std::int64_t> total = node ? node->integer() : std::nullopt) {
      return Node::counter(*total);
    }
    return Error{Fault::kInvalid, "a counter is a whole number within 64 bits, such as 42"};
  }
};

}  // namespace

TypeRegistry::TypeRegistry(ValueTypes custom)
    : delete_wins_(std::make_shared<NamedType>("delete-wins")),
      kubernetes_(std::make_shared<NamedType>("kubernetes")) {
  custom.insert(custom.begin(),
                {std::make_shared<NamedType>("json"), std::make_shared<CounterType>()});
  for (const std::shared_ptr<const ValueType>& type : custom) {
    const std::string name = type->name();
    check(!name.empty() && name != "bytes" && known_.emplace(name, type).second,
          "each value type has a name of its own");
  }
  // A custom type may have had one of these names first.
  known_.emplace(delete_wins_->name(), delete_wins_);
  known_.emplace(kubernetes_->name(), kubernetes_);
}

Status TypeRegistry::assign(std::string prefix, std::string_view type) {
  const ValueType* const found = named(type);
  if (found == nullptr && type != "bytes") {
    std::string names = "bytes";
    for (const auto& [name, known] : known_) {
      names += ", " + name;
    }
    return Error{Fault::kInvalid, "the type must be one of " + names};
  }
  if (by_prefix_.emplace(std::move(prefix), found).first->second != found) {
    return Error{Fault::kInvalid, "that prefix has another type already"};
  }
  return {};
}

const ValueType* TypeRegistry::for_key(std::string_view key) const {
  const auto found = std::ranges::find_if(
      by_prefix_, [&](const auto& entry) { return key.starts_with(entry.first); });
  return found == by_prefix_.end() ? nullptr : found->second;
}

const ValueType* TypeRegistry::named(std::string_view name) const {
  const auto found = known_.find(name);
  return found == known_.end() ? nullptr : found->second.get();
}

}  // namespace skerry::kv
