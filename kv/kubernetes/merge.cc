#include "kv/kubernetes/merge.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>

#include "kv/kubernetes/managed_fields.h"
#include "kv/kubernetes/rights.h"
#include "kv/kubernetes/rules.h"
#include "kv/kubernetes/shape.h"
#include "kv/typed/list_diff.h"

namespace skerry::kv::kubernetes {
namespace {

// What each side has at one place in the object, the latest first.
using Sides = std::vector<const Node*>;

// etcd's default limit, less room for the rest of a request. The apiserver could not put more.
constexpr std::size_t kMaxMergedBytes = std::size_t{1500} << 10;

Sides sides_at(const Sides& sides, std::string_view member) {
  Sides inner;
  for (const Node* const side : sides) {
    if (const Node* const found = side->find(member)) {
      inner.push_back(found);
    }
  }
  return inner;
}

bool is_empty(const Node& node) {
  return node.kind != Node::Kind::kScalar && node.members.empty() && node.items.empty();
}

void take(std::string_view member, const Node& side, Node& object) {
  if (const Node* const theirs = side.find(member)) {
    object.members.insert_or_assign(std::string(member), *theirs);
  } else {
    object.members.erase(std::string(member));
  }
}

// An emptied collection stays in the parts, for what another side may add to it. Here it is spelled
// as the sides spell it.
void drop_emptied(Node& object, const Sides& sides) {
  for (auto next = object.members.begin(); next != object.members.end();) {
    const auto member = next++;
    if (!is_empty(member->second)) {
      continue;
    }
    const Sides theirs = sides_at(sides, member->first);
    if (std::ranges::any_of(theirs, [](const Node* side) { return is_empty(*side); })) {
      continue;
    }
    if (theirs.size() < sides.size()) {
      object.members.erase(member);
    } else if (std::ranges::any_of(theirs, [](const Node* side) { return side->json == "null"; })) {
      member->second = {Node::Kind::kScalar, "null"};
    }
  }
}

// What `object` is with the fewest of the rule's members from one side that make it hold, and
// break no other.
Node mended(const Node& object, const Sides& sides, const Rule& broken) {
  const auto is_sound = [&](const Node& tried) {
    return broken.holds(tried) && std::ranges::all_of(rules(), [&](const Rule& rule) {
             return rule.holds(tried) || !rule.holds(object);
           });
  };
  std::vector<Node> tries(sides.size(), object);
  for (const std::string_view member : broken.members) {
    for (std::size_t side = 0; side < sides.size(); ++side) {
      take(member, *sides[side], tries[side]);
      if (is_sound(tries[side])) {
        return std::move(tries[side]);
      }
    }
  }
  return *sides.front();
}

class Mender {
 public:
  // Works from the inside out. What some side has put is sound as it is.
  void mend(Node& node, const Sides& sides) {
    if (sides.empty() || node.kind == Node::Kind::kScalar ||
        std::ranges::any_of(sides, [&](const Node* side) { return *side == node; })) {
      return;
    }
    if (node.kind == Node::Kind::kList) {
      mend_items(node, sides);
      return;
    }
    for (auto& [name, member] : node.members) {
      mend(member, sides_at(sides, name));
    }
    drop_emptied(node, sides);
    for (const Rule& rule : rules()) {
      // One that a side breaks is not about this object.
      if (!rule.holds(node) &&
          std::ranges::all_of(sides, [&](const Node* side) { return rule.holds(*side); })) {
        node = mended(node, sides, rule);
        has_mended = true;
      }
    }
  }

  // A pod that each side has bound to a node runs on one, and has that one's status.
  void follow_binding(Node& pod, const Sides& sides) {
    const auto node_of = [](const Node* object) {
      return scalar_at(member_at(*object, "spec"), "nodeName");
    };
    const std::string_view node = node_of(&pod);
    const auto bound = std::ranges::find(sides, node, node_of);
    if (scalar_at(pod, "kind") == R"("Pod")" && bound != sides.end() &&
        std::ranges::any_of(sides, [&](const Node* side) {
          return !node_of(side).empty() && node_of(side) != node;
        })) {
      take("status", **bound, pod);
      has_mended = true;
    }
  }

  // Each side has made another version of a custom resource the one that is stored. Both may have
  // objects in theirs, so both stay.
  void keep_one_stored_version(Node& definition, const Sides& sides) {
    Node* const spec = definition.find("spec");
    Node* const versions = spec != nullptr ? spec->find("versions") : nullptr;
    const auto is_stored = [](const Node& version) {
      return scalar_at(version, "storage") == "true";
    };
    if (scalar_at(definition, "kind") != R"("CustomResourceDefinition")" || versions == nullptr ||
        versions->items.empty() || std::ranges::count_if(versions->items, is_stored) == 1) {
      return;
    }
    const std::vector<Node>& latest =
        member_at(member_at(*sides.front(), "spec"), "versions").items;
    const auto theirs = std::ranges::find_if(latest, is_stored);
    const auto name_of = [](const Node& version) { return scalar_at(version, "name"); };
    if (theirs == latest.end()) {
      return;
    }
    if (std::ranges::find(versions->items, name_of(*theirs), name_of) == versions->items.end()) {
      versions->items.push_back(*theirs);
    }
    for (Node& version : versions->items) {
      version.members["storage"] = {Node::Kind::kScalar,
                                    name_of(version) == name_of(*theirs) ? "true" : "false"};
    }
    has_mended = true;
  }

  bool has_mended = false;

 private:
  void mend_items(Node& list, const Sides& sides) {
    std::vector<Sides> of_items(list.items.size());
    for (const Node* const side : sides) {
      const std::vector<ItemMatch> matches = match_items(side->items, list);
      for (std::size_t i = 0; i < matches.size(); ++i) {
        if (const std::optional<std::size_t> from = matches[i].from) {
          of_items[i].push_back(&side->items[*from]);
        }
      }
    }
    for (std::size_t i = 0; i < of_items.size(); ++i) {
      mend(list.items[i], of_items[i]);
    }
  }
};

Merged merge_texts(const Part& root, const std::vector<const PartTree::Put*>& puts) {
  if (puts.size() < 2) {
    return {puts.empty() ? object_from(root.value()).to_json()
                         : std::string(PartPut::read(puts.front()->bytes).json)};
  }
  std::vector<std::string_view> texts;
  std::vector<Node> objects;
  Sides sides;
  objects.reserve(puts.size());
  for (const PartTree::Put* const put : puts) {
    Result<Node> object = Node::from_json(texts.emplace_back(PartPut::read(put->bytes).json));
    sides.push_back(&objects.emplace_back(object ? std::move(*object) : Node()));
  }

  Node object = object_from(root.value());
  // The parts have gone to a concurrent put of another object, which has then lost.
  if (identity_of(object) != identity_of(objects.front())) {
    return {std::string(texts.front()), true};
  }
  if (is_about_rights(object)) {
    gather_rights(object, sides);
  }
  Mender mender;
  mender.mend(object, sides);
  mender.follow_binding(object, sides);
  mender.keep_one_stored_version(object, sides);
  merge_ownership(object, sides);
  if (const auto same = std::ranges::find(objects, object); same != objects.end()) {
    return {std::string(texts[static_cast<std::size_t>(same - objects.begin())]),
            mender.has_mended};
  }
  std::string text = object.to_json() + '\n';
  if (text.size() > kMaxMergedBytes && texts.front().size() <= kMaxMergedBytes) {
    return {std::string(texts.front()), true};
  }
  return {std::move(text), mender.has_mended};
}

bool is_being_deleted(const Node& object) {
  return !scalar_at(member_at(object, "metadata"), "deletionTimestamp").empty();
}

}  // namespace

std::vector<const PartTree::Put*> texts_of(const Part& root) {
  std::vector<const PartTree::Put*> texts;
  if (const PartTree* const whole = root.tree().find(step::kWhole)) {
    for (const PartTree::Put& put : whole->puts) {
      if (PartPut::read(put.bytes).under.has_any(root.put().births)) {
        texts.push_back(&put);
      }
    }
  }
  return texts;
}

// Where both sides have turned protobuf into JSON, nothing says what each changed, and the later
// wins whole. But it must not undo a deletion that the other has begun.
Merged Merged::of(const Part& root) {
  const std::vector<const PartTree::Put*> own = texts_of(root);
  Merged merged = merge_texts(root, own);
  const PartTree* const texts = root.tree().find(step::kWhole);
  if (texts == nullptr || texts->puts.size() == own.size()) {
    return merged;
  }
  const Result<Node> winner = Node::from_json(merged.text);
  for (const PartTree::Put& stored : texts->puts) {
    const std::string_view text = PartPut::read(stored.bytes).json;
    if (const Result<Node> rival = Node::from_json(text);
        winner && rival && member_at(*rival, "metadata").find("uid") != nullptr &&
        identity_of(*rival) == identity_of(*winner) && is_being_deleted(*rival) &&
        !is_being_deleted(*winner)) {
      return {std::string(text), true};
    }
  }
  return merged;
}

}  // namespace skerry::kv::kubernetes
