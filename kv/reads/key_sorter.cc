#include "kv/reads/key_sorter.h"

#include <algorithm>
#include <compare>
#include <tuple>
#include <utility>

namespace skerry::kv {

void KeySorter::add(KeyValue&& kv, std::optional<crdt::KeyId> id) {
  const Ref ref = id ? *id : kWritten | static_cast<Ref>(written_.size());
  if (!id) {
    memory_ += sizeof(std::string) + kv.key.size();
    written_.push_back(kv.key);
  }
  unsorted_.push_back({number_in(kv, field_), field_ == Field::kValue ? std::move(kv.value) : "",
                       true, ref, runs_.size(), unsorted_.size()});
}

void KeySorter::end_run(const View& view, Slice& slice) {
  if (unsorted_.empty()) {
    return;
  }
  std::vector<Item> items = std::exchange(unsorted_, {});
  const auto order = [&](const Item& a, const Item& b) { return comes_first(a, b, view, slice); };
  if (items.size() > most_) {
    std::ranges::nth_element(items, items.begin() + static_cast<std::ptrdiff_t>(most_), order);
    items.resize(most_);
  }
  std::ranges::sort(items, order);
  std::vector<Ref>& run = runs_.emplace_back(items.size());
  std::ranges::transform(items, run.begin(), &Item::ref);
  memory_ +=
      run.size() * sizeof(Ref) + sizeof(Item) + (field_ == Field::kValue ? kHeadValueBytes : 0);
}

KeyValue KeySorter::fetch(const View& view, Ref ref, Detail detail, Slice& slice) const {
  if ((ref & kWritten) != 0) {
    KeyValue kv = view.get(written_[ref - kWritten], detail).value_or(KeyValue());
    slice.spend_keys(1);
    slice.spend_bytes(kv.value.size());
    return kv;
  }
  return view.read(ref, detail, slice).value_or(KeyValue());
}

bool KeySorter::comes_first(const Item& a, const Item& b, const View& view, Slice& slice) const {
  std::strong_ordering order = a.number <=> b.number;
  if (field_ == Field::kValue) {
    order = a.value <=> b.value;
    if (std::is_eq(order) && !(a.is_whole && b.is_whole)) {
      order = fetch(view, a.ref, {}, slice).value <=> fetch(view, b.ref, {}, slice).value;
    }
  }
  if (std::is_eq(order)) {
    return std::tie(a.run, a.place) < std::tie(b.run, b.place);
  }
  return descending_ ? std::is_gt(order) : std::is_lt(order);
}

KeySorter::Item KeySorter::head_at(std::size_t run, std::size_t place, const View& view,
                                   Slice& slice) const {
  const Ref ref = runs_[run][place];
  const KeyValue kv = fetch(view, ref, {.value = field_ == Field::kValue}, slice);
  return {number_in(kv, field_),
          kv.value.substr(0, kHeadValueBytes),
          kv.value.size() <= kHeadValueBytes,
          ref,
          run,
          place};
}

bool KeySorter::read(const View& view, Detail detail, Slice& slice,
                     const LongList<KeyValue>::Take& take) {
  const auto comes_later = [&](const Item& a, const Item& b) {
    return comes_first(b, a, view, slice);
  };
  const auto push = [&](std::size_t run, std::size_t place) {
    heads_.push_back(head_at(run, place, view, slice));
    std::ranges::push_heap(heads_, comes_later);
  };
  while (started_runs_ < runs_.size() || !heads_.empty()) {
    if (slice.is_spent()) {
      return false;
    }
    if (started_runs_ < runs_.size()) {
      push(started_runs_++, 0);
      continue;
    }
    if (!take(fetch(view, heads_.front().ref, detail, slice))) {
      return false;
    }
    const std::size_t run = heads_.front().run;
    const std::size_t next = heads_.front().place + 1;
    std::ranges::pop_heap(heads_, comes_later);
    heads_.pop_back();
    if (next < runs_[run].size()) {
      push(run, next);
    }
  }
  return true;
}

}  // namespace skerry::kv
