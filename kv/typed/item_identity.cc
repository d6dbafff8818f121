#include "kv/typed/item_identity.h"

#include <xxhash.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <ranges>
#include <string>
#include <string_view>

namespace skerry::kv {
namespace {

// In order of trust.
constexpr std::array<std::string_view, 24> kIdentifying{
    "id",       "uuid",  "name",    "uid",     "key", "username",  "user", "login",         "email",
    "hostname", "host",  "ip",      "address", "url", "mountPath", "path", "containerPort", "port",
    "sku",      "title", "manager", "_id",     "ID",  "type"};
// After these come names that items may well share without being the same.
constexpr std::size_t kSureNames = 5;

std::uint64_t hash_bytes(std::string_view bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

// A Kubernetes object has its name in its metadata.
const Node* identifying(const Node& item, std::string_view name) {
  const Node* member = item.find(name);
  if (member == nullptr && (name == "name" || name == "uid")) {
    const Node* const metadata = item.find("metadata");
    member = metadata != nullptr ? metadata->find(name) : nullptr;
  }
  return member != nullptr && member->kind == Node::Kind::kScalar && member->json != "null"
             ? member
             : nullptr;
}

// Most items have none, and few members, so this is cheaper than a search for each name.
bool may_be_identified(const Node& item) {
  return std::ranges::any_of(std::views::keys(item.members), [](std::string_view name) {
    return name == "metadata" || std::ranges::find(kIdentifying, name) != kIdentifying.end();
  });
}

std::optional<Label> named_label(const Node& item, const Node& list) {
  std::optional<Label> label;
  for (const std::string& name : list.identified_by) {
    if (const Node* const member = item.find(name)) {
      label = {combine(hash_bytes(name, label.value_or(Label()).hash), content_hash(*member))};
    }
  }
  return label;
}

}  // namespace

std::uint64_t combine(std::uint64_t first, std::uint64_t second) {
  return XXH3_64bits_withSeed(&second, sizeof second, first);
}

std::uint64_t content_hash(const Node& value) {
  std::uint64_t hash = hash_bytes(value.json, static_cast<std::uint64_t>(value.kind));
  for (const auto& [name, member] : value.members) {
    hash = combine(hash_bytes(name, hash), content_hash(member));
  }
  for (const Node& item : value.items) {
    hash = combine(hash, content_hash(item));
  }
  return value.total == 0 ? hash : combine(hash, static_cast<std::uint64_t>(value.total));
}

std::optional<Label> Label::of(const Node& item, const Node& list) {
  if (!list.identified_by.empty() || !may_be_identified(item)) {
    return named_label(item, list);
  }
  for (std::size_t i = 0; i < kIdentifying.size(); ++i) {
    if (const Node* const member = identifying(item, kIdentifying.at(i))) {
      const Node* const uid = identifying(item, "uid");
      const Node* const distinct = i < kSureNames ? uid : &item;
      return Label{hash_bytes(member->json, hash_bytes(kIdentifying.at(i), 0)),
                   distinct != nullptr ? content_hash(*distinct) : 0};
    }
  }
  return std::nullopt;
}

bool may_be_same(const Node& a, const Node& b, const Node& list) {
  if (a.kind != b.kind) {
    return false;
  }
  if (!list.identified_by.empty()) {
    return named_label(a, list).value_or(Label()).hash ==
           named_label(b, list).value_or(Label()).hash;
  }
  if (!may_be_identified(a)) {
    return true;
  }
  const auto both_have = [&](std::string_view name) {
    return identifying(a, name) != nullptr && identifying(b, name) != nullptr;
  };
  const auto differs = [&](std::string_view name) {
    return both_have(name) && identifying(a, name)->json != identifying(b, name)->json;
  };
  const auto* const first = std::ranges::find_if(kIdentifying, both_have);
  return first == kIdentifying.end() || !(differs(*first) || differs("uid"));
}

}  // namespace skerry::kv
