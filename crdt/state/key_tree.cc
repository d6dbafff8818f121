#include "crdt/state/key_tree.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <iterator>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "crdt/base/prefetch.h"

namespace skerry::crdt {

class KeyTree::Subtree {
 public:
  static constexpr std::size_t kFanout = 64;  // One word holds a leaf's live bits.

  // Every key in a subtree is at least `low` and below `high`. Null is no bound.
  struct Fences {
    bool hold(std::string_view key) const {
      return (high == nullptr || key < *high) && (low == nullptr || key >= *low);
    }

    const std::string* low = nullptr;
    const std::string* high = nullptr;
  };

  struct Split {
    std::string separator;
    std::unique_ptr<Subtree> right;
  };

  virtual ~Subtree() = default;

  // Returns the change in the number of live keys. The subtree must not be full.
  virtual int update(const Slots& slots, KeyId key, bool live, Fences fences) = 0;
  // The same for the first of `keys`, as its slot says, and for those after it that need no other
  // descent. It removes them.
  virtual int update_run(const Slots& slots, std::span<const KeyId>& keys, Fences fences) = 0;
  virtual void erase(const Slots& slots, KeyId key, Fences fences) = 0;
  // Its keys, or its children.
  virtual std::size_t size() const = 0;
  bool full() const { return size() == kFanout; }
  // Takes over all of the next subtree, which is of the same kind. `fences` are those of both.
  virtual void absorb(const Slots& slots, Split next, Fences fences) = 0;
  // Moves the upper half to a new subtree.
  virtual Split split(const Slots& slots, Fences fences) = 0;
  virtual std::uint64_t live() const = 0;
  virtual std::uint64_t live_before(const Slots& slots, std::string_view key) const = 0;
  // From the subtree's first key if `from` is none. False once `visit` has said so.
  virtual bool scan(const Slots& slots, std::optional<std::string_view> from, Keys which,
                    const std::function<bool(KeyId)>& visit) const = 0;
  virtual bool scan_down(const Slots& slots, std::optional<std::string_view> end, Keys which,
                         const std::function<bool(KeyId)>& visit) const = 0;
};

namespace {

using Subtree = KeyTree::Subtree;

std::size_t shared_length(const std::string& a, const std::string& b) {
  return static_cast<std::size_t>(std::ranges::mismatch(a, b).in1 - a.begin());
}

// A binary search with no branch to guess wrong.
std::ptrdiff_t count_below(const std::vector<std::uint64_t>& sorted, std::uint64_t number) {
  std::size_t below = 0;
  for (std::size_t step = std::bit_floor(sorted.size()); step > 0; step /= 2) {
    const std::size_t next = std::min(below + step, sorted.size());
    below = sorted[next - 1] < number ? next : below;
  }
  return static_cast<std::ptrdiff_t>(below);
}

void drop_first(const Slots& slots, std::span<const KeyId>& keys) {
  constexpr std::size_t kAhead = 8;
  keys = keys.subspan(1);
  if (keys.size() > 2 * kAhead) {
    prefetch(&slots[keys[2 * kAhead]]);
    prefetch(slots[keys[kAhead]].key().data());
  }
}

// Fetching a key's bytes is two cache misses. So beside each key a leaf keeps its first four bytes
// after the prefix that the fences share, and a search compares those first.
class Leaf final : public Subtree {
 public:
  int update(const Slots& slots, KeyId key, bool live, Fences /*fences*/) override {
    const Slot& slot = slots[key];
    const std::size_t at = lower_bound(slots, slot.key());
    if (at == size_ || entries_[at].key != key) {
      std::copy_backward(entries_.begin() + at, entries_.begin() + size_,
                         entries_.begin() + size_ + 1);
      entries_[at] = {head_of(slot.key()), key};
      live_ = below(at) | (live_ - below(at)) << 1;
      ++size_;
    }
    const std::uint64_t bit = std::uint64_t{1} << at;
    if (((live_ & bit) != 0) == live) {
      return 0;
    }
    live_ ^= bit;
    return live ? 1 : -1;
  }

  int update_run(const Slots& slots, std::span<const KeyId>& keys, Fences fences) override {
    int change = 0;
    do {
      change += update(slots, keys.front(), slots[keys.front()].live(), fences);
      drop_first(slots, keys);
    } while (!keys.empty() && size_ < kFanout && fences.hold(slots[keys.front()].key()));
    return change;
  }

  void erase(const Slots& slots, KeyId key, Fences /*fences*/) override {
    const std::size_t at = lower_bound(slots, slots[key].key());
    if (at < size_ && entries_[at].key == key) {
      std::copy(entries_.begin() + at + 1, entries_.begin() + size_--, entries_.begin() + at);
      live_ = below(at) | (live_ - below(at)) >> 1;
    }
  }

  std::size_t size() const override { return size_; }

  void absorb(const Slots& slots, Split next, Fences fences) override {
    const auto& right = static_cast<const Leaf&>(*next.right);
    std::copy_n(right.entries_.begin(), right.size_, entries_.begin() + size_);
    live_ |= size_ < kFanout ? right.live_ << size_ : 0;
    size_ += right.size_;
    index(slots, shared_by(fences));
  }

  Split split(const Slots& slots, Fences fences) override {
    constexpr std::size_t kHalf = kFanout / 2;
    auto right = std::make_unique<Leaf>();
    std::copy(entries_.begin() + kHalf, entries_.end(), right->entries_.begin());
    right->live_ = live_ >> kHalf;
    right->shared_bytes_ = shared_bytes_;
    live_ = below(kHalf);
    size_ = right->size_ = kHalf;

    std::string separator(slots[right->entries_[0].key].key());
    narrow(slots, {fences.low, &separator});
    right->narrow(slots, {&separator, fences.high});
    return {std::move(separator), std::move(right)};
  }

  std::uint64_t live() const override { return static_cast<std::uint64_t>(std::popcount(live_)); }

  std::uint64_t live_before(const Slots& slots, std::string_view key) const override {
    return static_cast<std::uint64_t>(std::popcount(below(lower_bound(slots, key))));
  }

  bool scan(const Slots& slots, std::optional<std::string_view> from, Keys which,
            const std::function<bool(KeyId)>& visit) const override {
    prefetch_keys(slots, !from);
    for (std::size_t at = from ? lower_bound(slots, *from) : 0; at < size_; ++at) {
      if ((which == Keys::kAll || (live_ >> at & 1) != 0) && !visit(entries_[at].key)) {
        return false;
      }
    }
    return true;
  }

  bool scan_down(const Slots& slots, std::optional<std::string_view> end, Keys which,
                 const std::function<bool(KeyId)>& visit) const override {
    prefetch_keys(slots, !end);
    for (std::size_t at = end ? lower_bound(slots, *end) : size_; at-- > 0;) {
      if ((which == Keys::kAll || (live_ >> at & 1) != 0) && !visit(entries_[at].key)) {
        return false;
      }
    }
    return true;
  }

 private:
  struct Entry {
    std::uint32_t head;
    KeyId key;
  };

  // A scan that has gone past its first leaf is a long one. Its visitor reads each key, and these
  // cache misses overlap.
  void prefetch_keys(const Slots& slots, bool is_long) const {
    for (std::size_t at = 0; is_long && at < size_; ++at) {
      prefetch(&slots[entries_[at].key]);
    }
    for (std::size_t at = 0; is_long && at < size_; ++at) {
      prefetch(slots[entries_[at].key].key().data());
    }
  }

  std::uint64_t below(std::size_t index) const {
    return index == kFanout ? live_ : live_ & ((std::uint64_t{1} << index) - 1);
  }

  std::uint32_t head_of(std::string_view key) const {
    return static_cast<std::uint32_t>(sorting_word(key, shared_bytes_) >> 32);
  }

  std::size_t lower_bound(const Slots& slots, std::string_view key) const {
    const std::uint32_t head = head_of(key);
    // Counting has no branches to miss, and asks for all the leaf's memory at once.
    std::uint32_t at = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      at += entries_[i].head < head ? 1U : 0U;
    }
    const auto* found = entries_.data() + at;
    if (at < size_ && found->head == head) {
      found = std::partition_point(found, entries_.data() + size_, [&](Entry entry) {
        return entry.head == head && slots[entry.key].key() < key;
      });
    }
    return static_cast<std::size_t>(found - entries_.data());
  }

  static std::size_t shared_by(Fences fences) {
    return fences.low == nullptr || fences.high == nullptr
               ? 0
               : shared_length(*fences.low, *fences.high);
  }

  void narrow(const Slots& slots, Fences fences) {
    if (const std::size_t shared = shared_by(fences); shared != shared_bytes_) {
      index(slots, shared);
    }
  }

  void index(const Slots& slots, std::size_t shared_bytes) {
    shared_bytes_ = shared_bytes;
    prefetch_keys(slots, true);
    for (std::size_t i = 0; i < size_; ++i) {
      entries_[i].head = head_of(slots[entries_[i].key].key());
    }
  }

  std::size_t size_ = 0;
  std::size_t shared_bytes_ = 0;
  std::uint64_t live_ = 0;
  std::array<Entry, kFanout> entries_{};
};

class Branch final : public Subtree {
 public:
  Branch() = default;
  explicit Branch(std::unique_ptr<Subtree> only) {
    const std::uint64_t live = only->live();
    children_.push_back({std::move(only), live});
  }

  int update(const Slots& slots, KeyId key, bool live, Fences fences) override {
    const std::size_t at = child_with_room(slots, key, fences);
    const int change = children_[at].subtree->update(slots, key, live, fences_of(at, fences));
    children_[at].live += static_cast<std::uint64_t>(change);
    return change;
  }

  int update_run(const Slots& slots, std::span<const KeyId>& keys, Fences fences) override {
    const std::size_t at = child_with_room(slots, keys.front(), fences);
    const int change = children_[at].subtree->update_run(slots, keys, fences_of(at, fences));
    children_[at].live += static_cast<std::uint64_t>(change);
    return change;
  }

  void erase(const Slots& slots, KeyId key, Fences fences) override {
    const std::size_t at = child_for(slots[key].key());
    children_[at].subtree->erase(slots, key, fences_of(at, fences));
    if (children_.size() > 1) {
      join_if_small(slots, at == 0 ? 0 : at - 1, fences);
    }
  }

  std::size_t size() const override { return children_.size(); }

  void absorb(const Slots& /*slots*/, Split next, Fences /*fences*/) override {
    auto& right = static_cast<Branch&>(*next.right);
    separators_.push_back(std::move(next.separator));
    std::ranges::move(right.separators_, std::back_inserter(separators_));
    std::ranges::move(right.children_, std::back_inserter(children_));
    index_separators();
  }

  Split split(const Slots& /*slots*/, Fences /*fences*/) override {
    constexpr std::size_t kHalf = kFanout / 2;
    auto right = std::make_unique<Branch>();
    std::move(children_.begin() + kHalf, children_.end(), std::back_inserter(right->children_));
    std::move(separators_.begin() + kHalf, separators_.end(),
              std::back_inserter(right->separators_));
    std::string separator = std::move(separators_[kHalf - 1]);
    children_.resize(kHalf);
    separators_.resize(kHalf - 1);
    index_separators();
    right->index_separators();
    return {std::move(separator), std::move(right)};
  }

  std::uint64_t live() const override { return live_in_first(children_.size()); }

  std::uint64_t live_before(const Slots& slots, std::string_view key) const override {
    const std::size_t at = child_for(key);
    return live_in_first(at) + children_[at].subtree->live_before(slots, key);
  }

  bool scan(const Slots& slots, std::optional<std::string_view> from, Keys which,
            const std::function<bool(KeyId)>& visit) const override {
    for (std::size_t at = from ? child_for(*from) : 0; at < children_.size(); ++at) {
      if ((which == Keys::kAll || children_[at].live > 0) &&
          !children_[at].subtree->scan(slots, from, which, visit)) {
        return false;
      }
      from.reset();
    }
    return true;
  }

  bool scan_down(const Slots& slots, std::optional<std::string_view> end, Keys which,
                 const std::function<bool(KeyId)>& visit) const override {
    for (std::size_t at = end ? child_for(*end) + 1 : children_.size(); at-- > 0; end.reset()) {
      if ((which == Keys::kAll || children_[at].live > 0) &&
          !children_[at].subtree->scan_down(slots, end, which, visit)) {
        return false;
      }
    }
    return true;
  }

 private:
  struct Child {
    std::unique_ptr<Subtree> subtree;
    std::uint64_t live = 0;
  };

  std::size_t child_with_room(const Slots& slots, KeyId key, Fences fences) {
    const std::size_t at = child_for(slots[key].key());
    if (!children_[at].subtree->full()) {
      return at;
    }
    split_child(slots, at, fences);
    return child_for(slots[key].key());
  }

  std::size_t child_for(std::string_view key) const {
    if (!key.starts_with(shared_)) {
      return key < shared_ ? 0 : separators_.size();
    }
    const std::uint64_t head = sorting_word(key, shared_.size());
    const auto at = count_below(heads_, head);
    if (at == std::ssize(heads_) || heads_.begin()[at] != head) {
      return static_cast<std::size_t>(at);
    }
    return static_cast<std::size_t>(
        std::upper_bound(separators_.begin() + at, separators_.end(), key) - separators_.begin());
  }

  void index_separators() {
    shared_ = separators_.empty()
                  ? ""
                  : separators_[0].substr(0, shared_length(separators_[0], separators_.back()));
    heads_.clear();
    for (const std::string& separator : separators_) {
      heads_.push_back(sorting_word(separator, shared_.size()));
    }
  }

  Fences fences_of(std::size_t at, Fences own) const {
    return {at == 0 ? own.low : &separators_[at - 1],
            at == separators_.size() ? own.high : &separators_[at]};
  }

  std::uint64_t live_in_first(std::size_t children) const {
    return std::accumulate(children_.data(), children_.data() + children, std::uint64_t{0},
                           [](std::uint64_t sum, const Child& child) { return sum + child.live; });
  }

  void join_if_small(const Slots& slots, std::size_t left, Fences fences) {
    const auto [less, more] =
        std::minmax({children_[left].subtree->size(), children_[left + 1].subtree->size()});
    if (less > 0 && less + more > kFanout * 3 / 4) {
      return;
    }
    Split next{std::move(separators_[left]), std::move(children_[left + 1].subtree)};
    children_[left].live += children_[left + 1].live;
    const auto offset = static_cast<std::ptrdiff_t>(left);
    separators_.erase(separators_.begin() + offset);
    children_.erase(children_.begin() + offset + 1);
    children_[left].subtree->absorb(slots, std::move(next), fences_of(left, fences));
    index_separators();
  }

  void split_child(const Slots& slots, std::size_t at, Fences fences) {
    Split split = children_[at].subtree->split(slots, fences_of(at, fences));
    const std::uint64_t moved = split.right->live();
    children_[at].live -= moved;
    const auto offset = static_cast<std::ptrdiff_t>(at);
    separators_.insert(separators_.begin() + offset, std::move(split.separator));
    children_.insert(children_.begin() + offset + 1, {std::move(split.right), moved});
    index_separators();
  }

  std::vector<std::string> separators_;  // separators_[i] is the least key of children_[i + 1].
  std::vector<Child> children_;
  std::string shared_;                // What all separators start with.
  std::vector<std::uint64_t> heads_;  // The next eight bytes of each.
};

}  // namespace

KeyTree::KeyTree() : root_(std::make_unique<Leaf>()) {}
KeyTree::KeyTree(KeyTree&&) noexcept = default;
KeyTree& KeyTree::operator=(KeyTree&&) noexcept = default;
KeyTree::~KeyTree() = default;

[[gnu::noinline]] void KeyTree::update(const Slots& slots, KeyId key, bool live) {
  live_ += static_cast<std::uint64_t>(root_with_room().update(slots, key, live, {}));
}

void KeyTree::update_all(const Slots& slots, std::span<const KeyId> keys) {
  while (!keys.empty()) {
    live_ += static_cast<std::uint64_t>(root_with_room().update_run(slots, keys, {}));
  }
}

Subtree& KeyTree::root_with_room() {
  if (root_->full()) {
    root_ = std::make_unique<Branch>(std::move(root_));
  }
  return *root_;
}

void KeyTree::erase(const Slots& slots, KeyId key) { root_->erase(slots, key, {}); }

std::uint64_t KeyTree::count_live(const Slots& slots, const KeyRange& range) const {
  if (range.empty() || live_ == 0) {
    return 0;
  }
  return (range.end ? root_->live_before(slots, *range.end) : live_) -
         root_->live_before(slots, range.begin);
}

void KeyTree::scan(const Slots& slots, std::string_view from,
                   const std::function<bool(KeyId)>& visit, Keys which) const {
  root_->scan(slots, from, which, visit);
}

void KeyTree::scan_down(const Slots& slots, std::optional<std::string_view> end,
                        const std::function<bool(KeyId)>& visit, Keys which) const {
  root_->scan_down(slots, end, which, visit);
}

}  // namespace skerry::crdt
