#include "crdt/state/puts_at_cut.h"

#include <algorithm>
#include <utility>

namespace skerry::crdt {

std::span<const PutsAtCut::Entry> PutsAtCut::of(KeyId key) const {
  if (key < only_.size() && only_[key].op != kNoOp) {
    return {&only_[key], 1};
  }
  const auto found = several_.find(key);
  return found == several_.end() ? std::span<const Entry>() : found->second;
}

const PutsAtCut::Entry& PutsAtCut::find(KeyId key, OpIndex op) const {
  const std::span<const Entry> all = of(key);
  const auto found = std::ranges::find(all, op, &Entry::op);
  check(found != all.end(), "a put from before the cut is read only if it was live at the cut");
  return *found;
}

void PutsAtCut::add(KeyId key, Entry entry) {
  kept_bytes_ += kept_by(entry);
  Entry& only = only_.ensure(key);
  if (of(key).empty()) {
    only = std::move(entry);
    return;
  }
  std::vector<Entry>& several = several_[key];
  if (only.op != kNoOp) {
    several.push_back(std::exchange(only, {}));
  }
  several.push_back(std::move(entry));
}

void PutsAtCut::remove(KeyId key, std::span<const Stamp> replaced) {
  const auto is_replaced = [&](const Entry& entry) {
    return std::binary_search(replaced.begin(), replaced.end(), entry.change.stamp);
  };
  if (std::ranges::all_of(of(key), is_replaced)) {
    clear(key);
  } else if (const auto found = several_.find(key); found != several_.end()) {
    for (const Entry& entry : found->second) {
      kept_bytes_ -= is_replaced(entry) ? kept_by(entry) : 0;
    }
    std::erase_if(found->second, is_replaced);
  }
}

void PutsAtCut::clear(KeyId key) {
  if (key < only_.size()) {
    for (const Entry& entry : of(key)) {
      kept_bytes_ -= kept_by(entry);
    }
    only_[key] = {};
    several_.erase(key);
  }
}

void PutsAtCut::keep_value(KeyId key, OpIndex op, std::string_view value) {
  kept_bytes_ += value.size();
  const_cast<Entry&>(find(key, op)).value = std::make_unique<std::string>(value);
}

}  // namespace skerry::crdt
