#include "kv/typed/undo.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <set>
#include <utility>
#include <vector>

#include "kv/typed/item_identity.h"
#include "kv/typed/list_diff.h"
#include "kv/typed/share.h"

namespace skerry::kv {
namespace {

bool same(const Node* a, const Node* b) { return a == nullptr || b == nullptr ? a == b : *a == *b; }

// Any of the three may be absent, and so may what is left. False if it cannot be undone.
bool undo_child(const Node* before, const Node* after, const Node* now, std::optional<Node>& left) {
  if (before != nullptr && after != nullptr && now != nullptr) {
    left = undo(*before, *after, *now);
    return left.has_value();
  }
  const Node* const kept = same(before, after) ? now : before;
  left = kept != nullptr ? std::optional(*kept) : std::nullopt;
  return same(before, after) || same(after, now) || same(before, now);
}

std::optional<Node> undo_members(const Node& before, const Node& after, const Node& now) {
  Node result{Node::Kind::kObject};
  for (const Node* version : {&before, &after, &now}) {
    for (const auto& [name, member] : version->members) {
      const bool is_first =
          version == &before ||
          (before.find(name) == nullptr && (version == &after || after.find(name) == nullptr));
      std::optional<Node> left;
      if (is_first && !undo_child(before.find(name), after.find(name), now.find(name), left)) {
        return std::nullopt;
      }
      if (left) {
        result.members.emplace(name, std::move(*left));
      }
    }
  }
  return result;
}

// Of an item of the list that the edit made.
struct Fate {
  const Node* was = nullptr;
  const Node* is = nullptr;
  bool goes_back = false;
  std::optional<Node> left{};
};

// `back` and `forth` match the items of `before` and of `now` with those of `after`.
std::optional<std::vector<Fate>> fates_of(const Node& before, const Node& after, const Node& now,
                                          const std::vector<ItemMatch>& back,
                                          const std::vector<ItemMatch>& forth) {
  std::vector<Fate> fates(after.items.size());
  for (std::size_t i = 0; i < back.size(); ++i) {
    if (const auto from = back[i].from) {
      fates[*from] = {&before.items[i], nullptr, back[i].is_moved};
    }
  }
  for (std::size_t i = 0; i < forth.size(); ++i) {
    if (const auto from = forth[i].from) {
      fates[*from].is = &now.items[i];
      if (forth[i].replaces && !same(fates[*from].was, &after.items[*from])) {
        return std::nullopt;
      }
    }
  }
  for (std::size_t i = 0; i < fates.size(); ++i) {
    if (!undo_child(fates[i].was, &after.items[i], fates[i].is, fates[i].left)) {
      return std::nullopt;
    }
  }
  return fates;
}

// What the edit removed or moved goes back behind the nearest item before it that has stayed.
std::optional<Node> undo_items(const Node& before, const Node& after, const Node& now) {
  const std::vector<ItemMatch> back = match_items(after.items, before);
  const std::vector<ItemMatch> forth = match_items(after.items, now);
  std::optional<std::vector<Fate>> undone = fates_of(before, after, now, back, forth);
  if (!undone) {
    return std::nullopt;
  }
  std::vector<Fate>& fates = *undone;
  std::multiset<std::uint64_t> added_since;  // What the edit removed may be back already.
  for (std::size_t i = 0; i < forth.size(); ++i) {
    if (!forth[i].from) {
      added_since.insert(content_hash(now.items[i]));
    }
  }

  Node result{Node::Kind::kList};
  result.identified_by = now.identified_by;
  std::vector<std::vector<Node>> behind(after.items.size());
  std::vector<Node>* returning = &result.items;
  for (std::size_t i = 0; i < back.size(); ++i) {
    if (const auto from = back[i].from; !from) {
      if (added_since.extract(content_hash(before.items[i])).empty()) {
        returning->push_back(before.items[i]);
      }
    } else if (std::optional<Node>& left = fates[*from].left; left && fates[*from].goes_back) {
      returning->push_back(*std::exchange(left, std::nullopt));
    } else if (left) {
      returning = &behind[*from];
    }
  }
  for (std::size_t i = 0; i < forth.size(); ++i) {
    if (const auto from = forth[i].from; !from) {
      result.items.push_back(now.items[i]);
    } else if (std::optional<Node>& left = fates[*from].left) {
      result.items.push_back(std::move(*left));
      std::ranges::move(behind[*from], std::back_inserter(result.items));
    }
  }
  return result;
}

}  // namespace

std::optional<Node> undo(const Node& before, const Node& after, const Node& now) {
  if (before == after) {
    return now;
  }
  const bool is_one_kind = before.kind == after.kind && after.kind == now.kind;
  if (is_one_kind && now.kind == Node::Kind::kCounter) {
    return Node::counter(static_cast<std::int64_t>(
        std::clamp<Amount>(Amount{now.total} - after.total + before.total, INT64_MIN, INT64_MAX)));
  }
  if (after == now || before == now) {
    return before;
  }
  if (!is_one_kind || now.kind == Node::Kind::kScalar) {
    return std::nullopt;
  }
  return now.kind == Node::Kind::kObject ? undo_members(before, after, now)
                                         : undo_items(before, after, now);
}

}  // namespace skerry::kv
