#include "kv/typed/list_diff.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <deque>
#include <map>
#include <string_view>

#include "kv/typed/item_identity.h"
#include "kv/typed/item_likeness.h"
#include "kv/typed/sequence_diff.h"

namespace skerry::kv {
namespace {

bool is_container(const Node& item) {
  return item.kind == Node::Kind::kObject || item.kind == Node::Kind::kList;
}

bool is_option(const Node& item) { return item.json.starts_with("\"-"); }

// The "--port=" of "--port=80". Empty if the item is not of that form.
std::string_view setting_of(const Node& item) {
  return std::string_view(item.json).substr(0, item.json.find('=') + 1);
}

class ListDiff {
 public:
  ListDiff(const std::vector<Node>& before, const Node& after)
      : list_(&after), before_{&before}, after_{&after.items}, matches_(after.items.size()) {
    name_items();
    partners_ = pair_equals(before_.names, after_.names);
    pair_moved_containers();
    for (const Gap& gap : gaps_in(partners_, before.size())) {
      pair_in_place(gap);
    }
  }

  std::vector<ItemMatch> finish() {
    boost::unordered_flat_set<std::uint64_t> used(before_.names.begin(), before_.names.end());
    for (std::size_t j = 0; j < matches_.size(); ++j) {
      ItemMatch& match = matches_[j];
      match.from = partners_[j];
      match.is_moved = match.from.has_value();
      if (!match.from) {
        match.name = name_of_new(j);
        match.is_repeat = !used.insert(match.name).second;
        match.variant = after_.labels[j].value_or(Label()).variant;
      } else if (after_[j].kind == Node::Kind::kScalar) {
        match.variant = used.insert(after_.names[j]).second ? after_.names[j] : 0;
      } else {
        match.replaces |= !may_be_same(before_[*match.from], after_[j], *list_);
        match.variant = match.replaces ? content_hash(after_[j]) : 0;
      }
    }
    for (const std::size_t j : unmoved(partners_)) {
      matches_[j].is_moved = false;
    }
    return std::move(matches_);
  }

 private:
  struct Side {
    const Node& operator[](std::size_t index) const { return (*items)[index]; }

    const std::vector<Node>* items;
    std::vector<std::optional<Label>> labels{};  // Only those that no other item has.
    std::vector<std::uint64_t> names{};          // The label, or else the content.
  };

  // An option and its argument are named together: "-e A" is not "-e B", nor "-f A".
  std::uint64_t name_of_new(std::size_t j) const {
    const auto starts_pair = [this](std::size_t at) {
      return at + 1 < partners_.size() && !partners_[at] && !partners_[at + 1] &&
             is_option(after_[at]) && after_[at + 1].kind == Node::Kind::kScalar &&
             !is_option(after_[at + 1]);
    };
    if (starts_pair(j)) {
      return combine(after_.names[j], after_.names[j + 1]);
    }
    return j > 0 && starts_pair(j - 1) ? combine(after_.names[j], after_.names[j - 1])
                                       : after_.names[j];
  }

  void name_items() {
    boost::unordered_flat_set<std::uint64_t> shared;
    for (Side* side : {&before_, &after_}) {
      boost::unordered_flat_set<std::uint64_t> seen;
      for (const Node& item : *side->items) {
        const std::optional<Label>& label = side->labels.emplace_back(Label::of(item, *list_));
        if (label && !seen.insert(label->hash).second) {
          shared.insert(label->hash);
        }
      }
    }
    for (Side* side : {&before_, &after_}) {
      for (std::optional<Label>& label : side->labels) {
        label = label && shared.contains(label->hash) ? std::nullopt : label;
        side->names.push_back(label ? label->hash : content_hash((*side)[side->names.size()]));
      }
    }
  }

  bool is_edit(std::size_t i, std::size_t j) {
    return may_be_same(before_[i], after_[j], *list_) && likeness().is_edit(i, j);
  }
  const ItemLikeness& likeness() {
    return likeness_ ? *likeness_ : likeness_.emplace(*before_.items, *after_.items);
  }

  // Equal ones first, and then those that have been edited.
  void pair_moved_containers() {
    std::vector<bool> is_taken(before_.names.size());
    for (const std::optional<std::size_t>& partner : partners_) {
      if (partner) {
        is_taken[*partner] = true;
      }
    }
    std::map<std::uint64_t, std::deque<std::size_t>> left;
    for (std::size_t i = 0; i < is_taken.size(); ++i) {
      if (!is_taken[i] && is_container(before_[i])) {
        left[before_.names[i]].push_back(i);
      }
    }
    for (std::size_t j = 0; j < partners_.size() && !left.empty(); ++j) {
      if (const auto equal = left.find(after_.names[j]);
          !partners_[j] && equal != left.end() && !equal->second.empty()) {
        partners_[j] = equal->second.front();
        is_taken[equal->second.front()] = true;
        equal->second.pop_front();
      }
    }
    for (std::size_t j = 0; j < partners_.size() && !left.empty(); ++j) {
      const auto i = !partners_[j] && is_container(after_[j]) ? likeness().likest(j) : std::nullopt;
      if (i && !is_taken[*i] && is_edit(*i, j)) {
        partners_[j] = i;
        is_taken[*i] = true;
      }
    }
  }

  // What takes the place of an item that has no label is its successor, so that of two successors
  // only one stays.
  void pair_in_place(Gap gap) {
    std::erase_if(gap.before, [this](std::size_t i) { return before_.labels[i].has_value(); });
    std::erase_if(gap.after, [this](std::size_t j) { return after_.labels[j].has_value(); });
    if (gap.before.size() != gap.after.size()) {
      pair_settings(gap);
      return;
    }
    for (std::size_t at = 0; at < gap.before.size(); ++at) {
      const std::size_t i = gap.before[at];
      const std::size_t j = gap.after[at];
      if (may_be_same(before_[i], after_[j], *list_)) {
        partners_[j] = i;
        matches_[j].replaces = is_container(after_[j]) && !is_edit(i, j);
      }
    }
  }

  void pair_settings(const Gap& gap) {
    boost::unordered_flat_map<std::string_view, std::size_t, std::hash<std::string_view>> settings;
    for (const std::size_t i : gap.before) {
      settings.emplace(setting_of(before_[i]), i);
    }
    settings.erase("");
    for (const std::size_t j : gap.after) {
      if (const auto same = settings.find(setting_of(after_[j])); same != settings.end()) {
        partners_[j] = same->second;
        settings.erase(same);
      }
    }
  }

  const Node* list_;
  Side before_;
  Side after_;
  Partners partners_;
  std::vector<ItemMatch> matches_;
  std::optional<ItemLikeness> likeness_;
};

}  // namespace

std::vector<ItemMatch> match_items(const std::vector<Node>& before, const Node& after) {
  return ListDiff(before, after).finish();
}

}  // namespace skerry::kv
