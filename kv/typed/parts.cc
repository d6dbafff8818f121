#include "kv/typed/parts.h"

#include <algorithm>
#include <tuple>

#include "kv/format/names.h"
#include "kv/typed/json_text.h"
#include "kv/typed/share.h"

namespace skerry::kv {
namespace {

// Two nodes that put an item in the same gap each give it a position in a run of their own. Items
// that both runs start with take the earlier run, and others the one in which they come later, so
// each keeps its order.
bool is_better(const Place& rival, const Place& latest) {
  if (rival.gap != latest.gap) {
    return false;
  }
  if (rival.lead == latest.lead) {
    return rival.position < latest.position;
  }
  return std::pair(rival.lead >> Place::kLeadHashBits, rival.position) >
         std::pair(latest.lead >> Place::kLeadHashBits, latest.position);
}

std::string path_to(std::string path, std::string_view step) {
  append_step(step.front(), step.substr(1), path);
  return path;
}

}  // namespace

void Part::merge(const PartPut& rival) {
  if (!put_.merges_with(rival)) {
    return;
  }
  put_.births.add(rival.births);
  put_.is_format_1 &= rival.is_format_1;
  put_.has_whole |= rival.has_whole;
  put_.created = std::max(put_.created, rival.created);
  if (put_.place && rival.place && is_better(*rival.place, *put_.place)) {
    put_.place = rival.place;
  }
}

// A change of lease puts the outermost part and no other, so it outlives a delete that takes the
// rest. The value is then the whole text that came with it, or with a later edit.
Part Part::outermost(const PartTree& tree, const std::vector<std::string>& roots) {
  const auto has_lost_parts = [](const Part& root) {
    return root.put_.has_whole && !root.is_marked();
  };
  Part part(tree, PartPut::read(roots.front()));
  if (has_lost_parts(part)) {
    const PartTree* const whole = tree.find(step::kWhole);
    const auto text = whole != nullptr ? under(part.put_.births, *whole) : std::nullopt;
    part.is_whole_ = text.has_value();
    part.put_.json = text ? text->put_.json : "";
    return part;
  }
  for (std::size_t i = 1; i < roots.size(); ++i) {
    if (const Part rival(tree, PartPut::read(roots[i])); !has_lost_parts(rival)) {
      part.merge(rival.put_);
    }
  }
  return part;
}

std::optional<Part> Part::under(const Births& births, const PartTree& tree) {
  std::optional<Part> part;
  for (const PartTree::Put& stored : tree.puts) {
    PartPut put = PartPut::read(stored.bytes);
    if (!put.under.has_any(births)) {
      continue;
    }
    if (part) {
      part->merge(put);
    } else {
      part.emplace(tree, std::move(put));
    }
  }
  return part;
}

bool Part::is_marked() const {
  if (put_.created != 0 && tree_->has_part_from(put_.created)) {
    return true;
  }
  const PartTree* const mark = tree_->find(step::kMark);
  return mark != nullptr && std::ranges::any_of(mark->puts, [this](const PartTree::Put& put) {
           return births_in_mark(put.bytes).has_any(put_.births);
         });
}

std::optional<Part> Part::move() const {
  const PartTree* const child = tree_->find(step::kMove);
  return child != nullptr ? under(put_.births, *child) : std::nullopt;
}

// One node has edited a scalar into what another has inserted, and that is one item.
bool Part::is_inserted_too(const Part& item) const {
  if (item.kind() != Node::Kind::kScalar || item.put_.variant == 0) {
    return false;
  }
  const PartTree* const named = tree_->find(step::kItem, word_bytes(item.put_.variant));
  const auto inserted =
      named != nullptr && named != item.tree_ ? under(put_.births, *named) : std::nullopt;
  return inserted && inserted->put_.variant == 0 && inserted->put_.json == item.put_.json;
}

std::vector<Part::Item> Part::items() const {
  std::vector<Item> items;
  items.reserve(tree_->children.size());
  for (const auto& [step, child] : tree_->children) {
    if (step.front() != step::kItem && step.front() != step::kPlacedItem) {
      continue;
    }
    if (std::optional<Part> part = under(put_.births, child); part && !is_inserted_too(*part)) {
      const std::optional<Part> move = part->move();
      const Place place =
          (move ? move->put_ : part->put_).place.value_or(Place{std::string_view(step).substr(1)});
      items.push_back({step, place, std::move(*part)});
    }
  }
  std::ranges::sort(items, {},
                    [](const Item& item) { return std::tie(item.place.position, item.step); });
  return items;
}

std::int64_t Part::total() const {
  ShareSum sum(put_.base);
  for (const auto& [step, child] : tree_->children) {
    if (step.front() == step::kShare && counts_for(put_.births, std::string_view(step).substr(1))) {
      sum.add(Share::join(child));
    }
  }
  return sum.total();
}

Node Part::value() const {
  if (is_whole_) {
    Result<Node> parsed = Node::from_json(put_.json);
    return parsed ? std::move(*parsed) : Node{Node::Kind::kScalar, std::string(put_.json)};
  }
  Node node{kind(), std::string(put_.json)};
  if (kind() == Node::Kind::kCounter) {
    node.total = total();
  } else if (kind() == Node::Kind::kObject) {
    for (const auto& [step, child] : tree_->children) {
      if (const auto part =
              step.front() == step::kMember ? under(put_.births, child) : std::nullopt) {
        node.members.emplace_hint(node.members.end(), step.substr(1), part->value());
      }
    }
  } else if (kind() == Node::Kind::kList) {
    for (const Item& item : items()) {
      node.items.push_back(item.part.value());
    }
  }
  return node;
}

std::string Part::json(bool keep) const {
  std::string out;
  append_json(keep, out);
  return out;
}

void Part::append_json(bool keep, std::string& out) const {
  if (is_whole_ || kind() == Node::Kind::kScalar) {
    out += put_.json.empty() ? "null" : put_.json;
  } else if (kind() == Node::Kind::kCounter) {
    out += std::to_string(total());
  } else if (kind() == Node::Kind::kObject) {
    out += '{';
    append_members(keep, out);
    out += '}';
  } else {
    out += '[';
    for (const Item& item : items()) {
      out += out.back() == '[' ? "" : ",";
      item.part.append_json(keep, out);
    }
    out += ']';
  }
}

void Part::append_members(bool keep, std::string& out) const {
  constexpr std::size_t kMaxKeptBytes = 1024;
  const std::size_t empty = out.size();
  for (const auto& [step, child] : tree_->children) {
    const auto part = child.json.empty() && step.front() == step::kMember
                          ? under(put_.births, child)
                          : std::nullopt;
    if (!part && child.json.empty()) {
      continue;
    }
    if (out.size() > empty) {
      out += ',';
    }
    if (!part) {
      out += child.json;
      continue;
    }
    const std::size_t begin = out.size();
    append_json_string(std::string_view(step).substr(1), out);
    out += ':';
    part->append_json(keep, out);
    if (keep && part->kind() != Node::Kind::kScalar && out.size() - begin <= kMaxKeptBytes) {
      child.json.assign(out, begin);
    }
  }
}

std::map<std::string, std::string> Part::stored_parts() const {
  std::map<std::string, std::string> stored;
  if (put_.has_whole) {
    const std::string text = json();
    stored[path_to("", {&step::kWhole, 1})] = PartPut{.under = put_.births, .json = text}.stored();
  }
  if (is_marked()) {
    stored[path_to("", {&step::kMark, 1})] = stored_mark(put_.births);
  }
  if (!is_whole_) {
    add_stored("", stored);
  }
  return stored;
}

void Part::add_stored(const std::string& path, std::map<std::string, std::string>& stored) const {
  for (const auto& [step, child] : tree_->children) {
    const char next = step.front();
    if (next == step::kShare && kind() == Node::Kind::kCounter &&
        counts_for(put_.births, std::string_view(step).substr(1))) {
      stored[path_to(path, step)] = Share::join(child).stored();
    }
    const bool fits =
        next == step::kMove || (next == step::kMember && kind() == Node::Kind::kObject) ||
        ((next == step::kItem || next == step::kPlacedItem) && kind() == Node::Kind::kList);
    if (const std::optional<Part> part = fits ? under(put_.births, child) : std::nullopt) {
      const std::string inner = path_to(path, step);
      stored[inner] = part->put_.stored();
      part->add_stored(inner, stored);
    }
  }
}

}  // namespace skerry::kv
