#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "kv/typed/value_type.h"
#include "tests/support/random.h"

namespace skerry::test {

// A JSON value in which each member and item has an identity that the store is not told.
struct KnownValue {
  // Items are objects with a name, objects without, or scalars.
  enum class Shape : std::uint8_t { kScalar, kObject, kNamedItems, kRules, kScalars };

  bool is_list() const { return shape > Shape::kObject; }
  const KnownValue* find(const std::string& child) const {
    const auto found = std::ranges::find(children, child, &KnownValue::id);
    return found == children.end() ? nullptr : &*found;
  }
  kv::Node node() const {
    kv::Node out{shape == Shape::kObject ? kv::Node::Kind::kObject : kv::Node::Kind::kScalar, json};
    out.kind = is_list() ? kv::Node::Kind::kList : out.kind;
    for (const KnownValue& child : children) {
      (is_list() ? out.items.emplace_back() : out.members[child.id]) = child.node();
    }
    return out;
  }

  std::string id;  // A member's name.
  Shape shape = Shape::kScalar;
  std::string json{};
  std::vector<KnownValue> children{};
  int generation = 0;  // Another value has been put in its place.
  bool has_moves = false;
  bool is_touched = false;  // By the put that is being made.
};

// Makes values shaped like Deployments, and edits them as people do.
class KnownEditor {
 public:
  using Shape = KnownValue::Shape;

  explicit KnownEditor(Random& random) : random_(&random) {}

  KnownValue make() {
    return {"",
            Shape::kObject,
            "",
            {scalar("replicas"),
             list("containers", Shape::kNamedItems, 1),
             list("rules", Shape::kRules, 0),
             {"labels", Shape::kObject, "", {scalar("app"), scalar("tier")}}}};
  }

  void edit(KnownValue& value) {
    std::vector<KnownValue*> containers;
    gather(value, containers);
    KnownValue& chosen = *random_->pick(containers);
    // Without names, a removal and an insert in one put look just like a replacement.
    if (chosen.shape > Shape::kNamedItems && std::exchange(chosen.is_touched, true)) {
      return;
    }
    chosen.is_list() ? edit_list(chosen) : edit_object(chosen);
  }

  static void end_put(KnownValue& value) {
    value.is_touched = false;
    std::ranges::for_each(value.children, end_put);
  }

 private:
  std::string fresh() { return std::to_string(++made_); }
  KnownValue scalar(std::string name) { return {std::move(name), Shape::kScalar, fresh()}; }
  KnownValue text(std::string name) {
    return {std::move(name), Shape::kScalar, "\"s" + fresh() + '"'};
  }

  KnownValue list(std::string name, Shape shape, int depth) {
    KnownValue made{std::move(name), shape};
    for (std::size_t left = 2 + random_->below(4); left > 0; --left) {
      made.children.push_back(item(shape, depth));
    }
    return made;
  }

  KnownValue item(Shape list_shape, int depth) {
    if (list_shape == Shape::kScalars) {
      return text(fresh());
    }
    if (list_shape == Shape::kRules) {
      return {fresh(), Shape::kObject, "", {text("from"), text("to"), scalar("weight")}};
    }
    KnownValue made{fresh(),
                    Shape::kObject,
                    "",
                    {text("name"), text("image"), {"pull", Shape::kScalar, "true"}}};
    if (depth > 0) {
      made.children.push_back(list("env", Shape::kNamedItems, 0));
      made.children.push_back(list("args", Shape::kScalars, 0));
    }
    return made;
  }

  static void gather(KnownValue& value, std::vector<KnownValue*>& containers) {
    if (value.shape != Shape::kScalar) {
      containers.insert(containers.end(), value.is_list() ? 3 : 1, &value);
    }
    for (KnownValue& child : value.children) {
      gather(child, containers);
    }
  }

  void edit_object(KnownValue& object) {
    if (object.children.empty() || random_->percent(20)) {
      object.children.push_back(scalar("m" + fresh()));
      return;
    }
    const auto member =
        object.children.begin() + random_->between(0, std::ssize(object.children) - 1);
    if (member->id == "name" || member->id == "from" || member->id == "to") {
      return;
    }
    if (random_->percent(15)) {
      object.children.erase(member);
    } else if (member->shape == Shape::kScalar) {
      member->json = fresh();
    }
  }

  void edit_list(KnownValue& list) {
    std::vector<KnownValue>& items = list.children;
    const auto any = [&](std::int64_t more) {
      return items.begin() + random_->between(0, std::ssize(items) - 1 + more);
    };
    switch (items.size() < 3 ? 0 : random_->below(5)) {
      case 0:
        items.insert(any(1), item(list.shape, 0));
        break;
      case 1:
        items.erase(any(0));
        break;
      case 2:
        replace(*any(0), list.shape);
        break;
      case 3:
        std::iter_swap(any(0), any(0));
        list.has_moves = true;
        break;
      default:
        const auto from = any(0);
        KnownValue moved = std::move(*from);
        items.erase(from);
        items.insert(any(1), std::move(moved));
        list.has_moves = true;
    }
  }

  // An item without a name is known only by where it is.
  void replace(KnownValue& old, Shape list_shape) {
    KnownValue other = item(list_shape, 0);
    if (list_shape != Shape::kNamedItems) {
      other.id = old.id;
      other.generation = made_;
    }
    old = std::move(other);
  }

  Random* random_;
  int made_ = 0;
};

}  // namespace skerry::test
