// How the items of a list get their ids and their places.

#include <algorithm>
#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "kv/format/names.h"
#include "kv/typed/item_identity.h"
#include "kv/typed/list_diff.h"
#include "kv/typed/list_position.h"
#include "kv/typed/parts_writer.h"

namespace skerry::kv {
namespace {

constexpr std::size_t kMaxPositionBytes = 1024;

struct Planned {
  ItemMatch match;
  const Part::Item* old = nullptr;  // Whose register it takes.
  std::string position{};           // Empty until it has one.
  bool is_placed_anew = true;
};
using Plan = std::vector<Planned>;

// Items that have not moved keep their positions, unless those are longer than `longest`.
void keep_positions(Plan& plan, std::size_t longest) {
  std::string_view last;
  for (Planned& item : plan) {
    const std::string_view position = item.old != nullptr ? item.old->place.position : "";
    item.is_placed_anew = item.match.is_moved || position <= last || position.size() > longest;
    item.position = item.is_placed_anew ? "" : position;
    last = item.is_placed_anew ? last : position;
  }
}

// False if one would be too long.
bool fill_positions(Plan& plan, ListWriter writer) {
  std::size_t next = 0;  // The next item that keeps its position.
  for (std::size_t i = 0; i < plan.size(); ++i) {
    if (!plan[i].is_placed_anew) {
      continue;
    }
    while (next < plan.size() && (next <= i || plan[next].is_placed_anew)) {
      ++next;
    }
    plan[i].position = position_between(i == 0 ? "" : plan[i - 1].position,
                                        next == plan.size() ? "" : plan[next].position, writer);
    if (plan[i].position.empty() || plan[i].position.size() > kMaxPositionBytes) {
      return false;
    }
  }
  return true;
}

// Where inserts have crowded one spot, just the items there are spread out again.
void place(Plan& plan, ListWriter writer) {
  for (const std::size_t longest : {SIZE_MAX, kMaxPositionBytes / 8, std::size_t{0}}) {
    keep_positions(plan, longest);
    if (fill_positions(plan, writer)) {
      return;
    }
  }
}

// Such as a command line that is now another. Two of those must not be run together.
bool is_rewritten(const std::vector<Node>& before, const Node& after, const Plan& plan) {
  const auto is_scalar = [](const Node& item) { return item.kind == Node::Kind::kScalar; };
  for (std::size_t i = 0; i < plan.size(); ++i) {
    if (const auto from = plan[i].match.from;
        !is_scalar(after.items[i]) || (from && before[*from].json == after.items[i].json)) {
      return false;
    }
  }
  return !before.empty() && !plan.empty() && std::ranges::all_of(before, is_scalar);
}

// Names new items so that two nodes that insert the same item at once write the same register.
class ItemNamer {
 public:
  explicit ItemNamer(const std::vector<Part::Item>& old) {
    for (const Part::Item& item : old) {
      used_.insert(word_at(item.step, 1));
    }
  }

  // Returns the item's step and its place.
  std::pair<std::string, Place> next(const Planned& item) {
    std::string step = item.old != nullptr ? std::string(item.old->step) : new_step(item.match);
    last_ = content_hash({Node::Kind::kScalar, step});
    if (!item.is_placed_anew) {
      gap_ = last_;
      lead_ = placed_ = 0;
      return {std::move(step), item.old->place};
    }
    const Place place{item.position, static_cast<std::uint16_t>(gap_ & kGapMask),
                      placed_++ << Place::kLeadHashBits | lead_ >> (64 - Place::kLeadHashBits)};
    lead_ = combine(lead_, last_);
    return {std::move(step), place};
  }

 private:
  static constexpr std::uint64_t kGapMask = 0x3fff;

  // Equal items are told apart by what they follow.
  std::string new_step(const ItemMatch& match) {
    std::uint64_t id = match.is_repeat ? combine(match.name, last_) : match.name;
    while (!used_.insert(id).second) {
      id = combine(id, last_);
    }
    return step::kItem + word_bytes(id);
  }

  boost::unordered_flat_set<std::uint64_t> used_;
  std::uint64_t last_ = 0;
  std::uint64_t gap_ = 0;
  std::uint64_t lead_ = 0;
  std::uint64_t placed_ = 0;
};

}  // namespace

void PartsWriter::write_items(const Target& target, const Node& after, Draft& own) {
  const std::vector<Part::Item> old =
      target.before != nullptr ? target.before->items() : std::vector<Part::Item>();
  std::vector<Node> before;
  before.reserve(old.size());
  for (const Part::Item& item : old) {
    before.push_back(item.part.value());
  }
  Plan plan;
  for (const ItemMatch& match : match_items(before, after)) {
    const bool keeps_register = match.from && !(is_format_1_ && match.replaces);
    plan.push_back({match, keeps_register ? &old[*match.from] : nullptr});
  }
  if (!is_format_1_) {
    place(plan, {actor_});
  } else if (target.before != nullptr) {
    place(plan, {actor_, time_});
  } else {
    // By content, as release 0.1.0 does it, so that two nodes that create one list get it once.
    place(plan, {crdt::Hash::of(after.to_json()).word(0), 0});
  }

  // A list that has been rewritten keeps the birth before, for the inserts that were made there.
  Births under = own.put.variant != 0 ? Births(own.put.births.front()) : own.put.births;
  if (!is_format_1_ && is_rewritten(before, after, plan)) {
    own.put.births = Births(birth_);
    own.put.births.add(std::exchange(under, Births(birth_)));
    own.put.variant = content_hash(after);
    own.is_changed = true;
  }

  ItemNamer namer(old);
  for (std::size_t i = 0; i < plan.size(); ++i) {
    const Planned& item = plan[i];
    Target inner{.under = under, .variant = item.match.variant};
    inner.before = item.old != nullptr && !item.match.replaces ? &item.old->part : nullptr;
    std::string step;
    if (is_format_1_) {
      step = step::kPlacedItem + item.position;
      inner.before = item.is_placed_anew ? nullptr : inner.before;
    } else {
      std::tie(step, inner.place) = namer.next(item);
      inner.is_moved = item.is_placed_anew;
    }
    const std::string_view label = std::string_view(step).substr(1);
    inner.stored = target.stored != nullptr ? target.stored->find(step.front(), label) : nullptr;
    write_part(step.front(), label, inner, after.items[i]);
  }
}

}  // namespace skerry::kv
