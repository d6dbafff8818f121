#include "crdt/state/registers.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <iterator>
#include <limits>
#include <random>
#include <utility>

namespace skerry::crdt {
namespace {

// The seed is secret so that nobody can choose keys that collide. No result depends on it.
std::uint64_t hash_of(std::string_view key) {
  static const std::uint64_t seed = [] {
    std::random_device device;
    return std::uniform_int_distribution<std::uint64_t>()(device);
  }();
  return XXH3_64bits_withSeed(key.data(), key.size(), seed);
}

bool names(const Op& op, Stamp stamp) {
  return std::binary_search(op.replaces.begin(), op.replaces.end(), stamp);
}

}  // namespace

std::optional<KeyId> Registers::find(std::string_view key) const {
  const std::optional<std::uint64_t> row = by_name_.find(
      hash_of(key), [&](std::uint64_t id) { return same_bytes(slots_[id].key(), key); });
  return row ? std::optional(static_cast<KeyId>(*row)) : std::nullopt;
}

KeyId Registers::add(const Op& first) {
  check(slots_.size() < std::numeric_limits<KeyId>::max(), "a document has under 2^32 keys");
  auto id = static_cast<KeyId>(slots_.size());
  if (!free_.empty()) {
    id = free_.back();
    free_.pop_back();
  }
  slots_.ensure(id) = {first.key, first.value ? first.value->size() : 0};
  sizes_.key_bytes += first.key.size();
  by_name_.insert(hash_of(first.key), id);
  return id;
}

void Registers::erase(KeyId key) {
  in_order_.tree(slots_).erase(slots_, key);
  by_name_.erase(hash_of(slots_[key].key()), key);
  sizes_.key_bytes -= slots_[key].key().size();
  slots_[key] = {};
  free_.push_back(key);
}

std::optional<std::string_view> Registers::value(KeyId key, OpIndex op) const {
  if (slots_[key].winner() == op) {
    return slots_[key].value();
  }
  const auto found = losing_values_.find(op);
  return found == losing_values_.end() ? std::nullopt : std::optional(found->second);
}

void Registers::apply(KeyId key, const Op& op, Stamp stamp, OpIndex index) {
  Slot& slot = slots_[key];
  const bool was_live = slot.live();
  sizes_.value_bytes += op.value ? op.value->size() : 0;
  if (was_live && (!names(op, slot.stamp()) || !losers(key).empty())) {
    apply_among_rivals(key, op, stamp, index);
  } else {
    sizes_.value_bytes -= was_live ? slot.value().size() : 0;
    if (op.value) {
      slot.set_winner(index, stamp, *op.value);
    } else {
      slot.clear_winner();
    }
  }
  slot.set_newest(index);
  if (slot.live() != was_live) {
    in_order_.note(slots_, key);
    sizes_.live_keys = was_live ? sizes_.live_keys - 1 : sizes_.live_keys + 1;
    sizes_.live_key_bytes =
        was_live ? sizes_.live_key_bytes - op.key.size() : sizes_.live_key_bytes + op.key.size();
  }
}

[[gnu::noinline]] void Registers::apply_among_rivals(KeyId key, const Op& op, Stamp stamp,
                                                     OpIndex index) {
  Slot& slot = slots_[key];
  Losers& losers = losers_[key];
  const auto lose = [&](Stamp put, OpIndex its_op, std::string_view value) {
    losing_values_[its_op] = losers.insert({put, its_op, std::string(value)}).first->value;
  };
  const auto forget = [&](Losers::const_iterator loser) {
    losing_values_.erase(loser->op);
    losers.erase(loser);
  };

  for (const Stamp replaced : op.replaces) {
    if (const auto loser = losers.find(replaced); loser != losers.end()) {
      sizes_.value_bytes -= loser->value.size();
      forget(loser);
    }
  }
  if (op.value) {
    lose(stamp, index, *op.value);
  }
  const bool is_replaced = names(op, slot.stamp());
  if (is_replaced) {
    sizes_.value_bytes -= slot.value().size();
    slot.clear_winner();
  }
  if (!losers.empty() && (is_replaced || losers.rbegin()->stamp > slot.stamp())) {
    if (!is_replaced) {
      lose(slot.stamp(), slot.winner(), slot.value());
    }
    const auto best = std::prev(losers.end());
    slot.set_winner(best->op, best->stamp, best->value);
    forget(best);
  }
  if (losers.empty()) {
    losers_.erase(key);
  }
}

const Registers::Losers& Registers::find_losers(KeyId key) const {
  const auto found = losers_.find(key);
  return found == losers_.end() ? kNoLosers : found->second;
}

void Registers::append_stamps(KeyId key, Stamps& out) const {
  if (const Slot& slot = slots_[key]; slot.live()) {
    for (const Loser& loser : losers(key)) {
      out.push_back(loser.stamp);
    }
    out.push_back(slot.stamp());
  }
}

void Registers::scan(const KeyRange& range, const std::function<bool(KeyId)>& visit,
                     Keys which) const {
  if (range.is_one_key()) {
    if (const std::optional<KeyId> key = find(range.begin);
        key && (which == Keys::kAll || slots_[*key].live())) {
      visit(*key);
    }
    return;
  }
  in_order_.tree(slots_).scan(
      slots_, range.begin,
      [&](KeyId key) { return (!range.end || slots_[key].key() < *range.end) && visit(key); },
      which);
}

void Registers::scan_down(const KeyRange& range, const std::function<bool(KeyId)>& visit,
                          Keys which) const {
  in_order_.tree(slots_).scan_down(
      slots_, range.end, [&](KeyId key) { return slots_[key].key() >= range.begin && visit(key); },
      which);
}

}  // namespace skerry::crdt
