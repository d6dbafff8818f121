#include "crdt/state/ordered_keys.h"

#include <algorithm>
#include <boost/sort/spreadsort/integer_sort.hpp>
#include <span>
#include <string_view>

#include "crdt/base/stages.h"

namespace skerry::crdt {
namespace {

struct Sorted {
  std::uint64_t word;
  KeyId key;
};

// By the eight bytes after those that all share, and then each run of equals by the next eight. The
// order only makes the tree quicker, so keys that are still equal after a few rounds stay as they
// are.
void sort_nearly(const Slots& slots, std::span<Sorted> keys, unsigned rounds) {
  std::string_view shared = slots[keys.front().key].key();
  for (const Sorted& each : keys) {
    if (const std::string_view key = slots[each.key].key(); !key.starts_with(shared)) {
      shared = {shared.begin(), std::ranges::mismatch(shared, key).in1};
    }
  }
  for (Sorted& each : keys) {
    each.word = sorting_word(slots[each.key].key(), shared.size());
  }
  boost::sort::spreadsort::integer_sort(
      keys.begin(), keys.end(), [](Sorted each, unsigned shift) { return each.word >> shift; },
      [](Sorted a, Sorted b) { return a.word < b.word; });

  constexpr std::ptrdiff_t kFewKeys = 16;
  for (auto run = keys.begin(), end = run; rounds > 1 && run != keys.end(); run = end) {
    end = std::find_if(run, keys.end(), [&](Sorted each) { return each.word != run->word; });
    if (end - run > kFewKeys) {
      sort_nearly(slots, {run, end}, rounds - 1);
    }
  }
}

}  // namespace

[[gnu::noinline]] void OrderedKeys::take_batch(const Slots& slots) {
  constexpr std::size_t kFewKeys = 64;
  constexpr unsigned kRounds = 4;
  const InStage stage(Stage::kOrderedIndex);
  if (noted_.size() > kFewKeys) {
    std::vector<Sorted> keys(noted_.size());
    std::ranges::transform(noted_, keys.begin(), [](KeyId key) { return Sorted{0, key}; });
    sort_nearly(slots, keys, kRounds);
    std::ranges::transform(keys, noted_.begin(), &Sorted::key);
  }
  tree_.update_all(slots, noted_);
  noted_.clear();
}

}  // namespace skerry::crdt
