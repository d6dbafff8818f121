#include "kv/kubernetes/shape.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "kv/kubernetes/fields.h"
#include "kv/kubernetes/managed_fields.h"
#include "kv/kubernetes/rights.h"
#include "kv/typed/item_identity.h"

namespace skerry::kv::kubernetes {
namespace {

constexpr std::string_view kGroup = "=";
constexpr std::size_t kMaxDepth = 32;
// Of the object, and of the names of its parts.
constexpr std::size_t kMaxBytes = std::size_t{4} << 20;

bool is_container(const Node& node) {
  return node.kind == Node::Kind::kObject || node.kind == Node::Kind::kList;
}

Node whole(const Node& node) { return {Node::Kind::kScalar, node.to_json()}; }

// Takes those members out, and gives them as one scalar if there are any.
template <typename Belongs>
std::optional<Node> take_group(Node& object, const Belongs& belongs) {
  Node group{Node::Kind::kObject};
  for (auto member = object.members.begin(); member != object.members.end();) {
    if (const auto at = member++; belongs(at->first)) {
      group.members.insert(object.members.extract(at));
    }
  }
  return group.members.empty() ? std::nullopt : std::optional(whole(group));
}

bool has_unique_keys(const Node& list) {
  std::set<std::uint64_t> seen;
  return !list.identified_by.empty() && std::ranges::all_of(list.items, [&](const Node& item) {
    const std::optional<Label> label = Label::of(item, list);
    return label && seen.insert(label->hash).second;
  });
}

bool has_group_name(const Node& object) {
  const auto first = object.members.lower_bound(kGroup);
  return first != object.members.end() && first->first.starts_with(kGroup);
}

Node whole_item(const Node& item, const std::vector<std::string>& keys) {
  Node shaped{Node::Kind::kObject};
  for (const std::string& key : keys) {
    if (const Node* const member = item.find(key)) {
      shaped.members.emplace(key, whole(*member));
    }
  }
  shaped.members.insert_or_assign(std::string(kGroup), whole(item));
  return shaped;
}

Node set_of(const Node& list) {
  Node set{.kind = Node::Kind::kList, .identified_by = {std::string(kGroup)}};
  for (const Node& item : list.items) {
    set.items.push_back(whole_item(item, {}));
  }
  return has_unique_keys(set) ? set : whole(list);
}

// Where a member lies, and what is known of it.
struct Field {
  Field inner(std::string_view member) const { return {member, managed.member(member), depth + 1}; }

  std::string_view name;
  ManagedFields managed;
  std::size_t depth = 0;
};

class Shaper {
 public:
  explicit Shaper(const Node& object)
      : kind_(scalar_at(object, "kind")), is_rbac_(is_about_rights(object)) {
    const std::string_view version = scalar_at(object, "apiVersion");
    const std::size_t slash = version.find('/');
    const std::string_view group = slash == std::string_view::npos ? "" : version.substr(0, slash);
    is_built_in_ = !version.empty() && is_built_in(group.substr(group.empty() ? 0 : 1));
  }

  // What is owned changes with each write, and a part that changes its shape counts as edited. So
  // only a custom resource goes by its managers.
  Node shape(const Node& object) const {
    return shape(object, {"", is_built_in_ ? ManagedFields() : ManagedFields(object)});
  }

 private:
  Node shape(Node node, const Field& field) const {
    if (!is_container(node) || (node.members.empty() && node.items.empty())) {
      return is_built_in_ && is_whole(field.name) ? whole(node) : node;
    }
    if (is_rbac_ && field.depth == 1 && node.kind == Node::Kind::kList) {
      const Node rights = single_rights(node);
      return rights.items.empty() ? whole(node) : set_of(rights);
    }
    if (field.depth == kMaxDepth || has_group_name(node) || is_whole_here(field)) {
      return whole(node);
    }
    return node.kind == Node::Kind::kList ? shape_list(std::move(node), field)
                                          : shape_object(std::move(node), field);
  }

  bool is(std::string_view kind) const {
    return is_built_in_ && kind_.size() == kind.size() + 2 && kind_.substr(1).starts_with(kind);
  }

  bool is_whole_here(const Field& field) const {
    if (field.depth == 1) {
      // The conditions of these two exclude each other.
      return (field.name == "spec" && is("Lease")) ||
             (field.name == "status" && (is("Job") || is("CertificateSigningRequest")));
    }
    // In a custom resource the name may mean something else, and its managers then say so.
    return is_whole(field.name) && !field.managed.has_owned_parts();
  }

  // Whether a member is part of one observation, with its siblings that are too.
  bool is_observed(const Field& object, std::string_view member) const {
    if (object.depth == 0) {
      return (is("Event") || is("EndpointSlice") || is("RangeAllocation")) &&
             member != "metadata" && member != "kind" && member != "apiVersion";
    }
    return is_built_in_ && object.depth == 1 && object.name == "status" && member != "conditions" &&
           !is_set(member) && !is("Node");
  }

  Node shape_object(Node object, const Field& field) const {
    if (field.depth > 1 && field.managed.is_whole() && !is_collection(field.name)) {
      return whole(object);
    }
    Node shaped{Node::Kind::kObject};
    if (auto group = take_group(object, std::bind_front(&Shaper::is_observed, this, field))) {
      shaped.members.emplace(kGroup, std::move(*group));
    }
    for (const auto& [within, names] : groups()) {
      if (auto group = field.name.ends_with(within)
                           ? take_group(object, std::bind_front(is_among, names))
                           : std::nullopt) {
        shaped.members.emplace(std::string(kGroup).append(names.front()), std::move(*group));
      }
    }
    for (auto& [name, member] : object.members) {
      shaped.members.emplace(
          name, is_container(member) ? shape(std::move(member), field.inner(name)) : member);
    }
    return shaped;
  }

  Node shape_list(Node list, const Field& field) const {
    if (is_set(field.name) || field.managed.is_set()) {
      return set_of(list);
    }
    list.identified_by = merge_keys(field.name, list);
    if (std::vector<std::string> keys = field.managed.merge_keys(); !keys.empty()) {
      list.identified_by = std::move(keys);
    } else if (list.identified_by.empty() && !is_built_in_ && !field.managed.is_whole()) {
      list.identified_by = {"name"};
    }
    // A variable may be given twice.
    if (list.identified_by.empty() || (field.name != "env" && !has_unique_keys(list))) {
      return whole(list);
    }
    const Field inner{"", field.managed.items(), field.depth + 1};
    for (Node& item : list.items) {
      item = has_whole_items(field.name) || has_group_name(item) || inner.depth == kMaxDepth
                 ? whole_item(item, list.identified_by)
                 : shape_object(std::move(item), inner);
    }
    return list;
  }

  std::string_view kind_;
  bool is_rbac_;
  bool is_built_in_ = false;
};

// Of the names of its parts, if its own has `name_bytes`.
std::size_t path_bytes(const Node& node, std::size_t name_bytes) {
  constexpr std::size_t kStepBytes = 10;
  std::size_t bytes = name_bytes;
  for (const auto& [name, member] : node.members) {
    bytes += path_bytes(member, name_bytes + kStepBytes + name.size());
  }
  for (const Node& item : node.items) {
    bytes += path_bytes(item, name_bytes + kStepBytes);
  }
  return bytes;
}

}  // namespace

std::optional<Shape> Shape::of(std::string_view key, std::string_view bytes) {
  const Result<Node> object = bytes.size() <= kMaxBytes ? Node::from_json(bytes) : Error{};
  if (!object || member_at(*object, "metadata").kind != Node::Kind::kObject ||
      has_group_name(*object)) {
    return std::nullopt;
  }
  Node tree = Shaper(*object).shape(*object);
  if (Node* const generation = tree.find("metadata")->find("generation")) {
    if (const std::optional<std::int64_t> total = generation->integer();
        total && std::to_string(*total) == generation->json) {
      *generation = Node::counter(*total);
    }
  }
  if (path_bytes(tree, key.size()) > kMaxBytes) {
    return std::nullopt;
  }
  return Shape{std::move(tree), identity_of(*object)};
}

std::uint64_t identity_of(const Node& object) {
  return combine(content_hash(member_at(member_at(object, "metadata"), "uid")),
                 combine(content_hash(member_at(object, "kind")),
                         content_hash(member_at(object, "apiVersion"))));
}

Node object_from(Node tree) {
  if (tree.kind == Node::Kind::kCounter) {
    return {Node::Kind::kScalar, std::to_string(tree.total)};
  }
  if (tree.json.starts_with('{') || tree.json.starts_with('[')) {
    Result<Node> parsed = Node::from_json(tree.json);
    return parsed ? std::move(*parsed) : tree;
  }
  Node object{tree.kind, std::move(tree.json)};
  for (Node& item : tree.items) {
    Node* const itself = item.find(kGroup);
    object.items.push_back(object_from(std::move(itself != nullptr ? *itself : item)));
  }
  for (auto& [name, member] : tree.members) {
    if (name.starts_with(kGroup)) {
      object.members.merge(object_from(std::move(member)).members);
    } else {
      object.members.emplace(name, object_from(std::move(member)));
    }
  }
  return object;
}

}  // namespace skerry::kv::kubernetes
