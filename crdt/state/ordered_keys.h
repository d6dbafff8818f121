#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "crdt/state/key_tree.h"

namespace skerry::crdt {

// A KeyTree that takes its keys in sorted batches, when one is full or the order is asked for. A
// lone insert into a large tree misses the cache at each level, and took a third of the commit of a
// new key. A batch is at most a few milliseconds of work.
class OrderedKeys {
 public:
  // The key is new, or has come to be live or ceased to.
  void note(const Slots& slots, KeyId key) {
    constexpr std::size_t kBatchKeys = 32768;
    noted_.push_back(key);
    if (noted_.size() == kBatchKeys) {
      take_batch(slots);
    }
  }

  KeyTree& tree(const Slots& slots) {
    if (!noted_.empty()) {
      take_batch(slots);
    }
    return tree_;
  }

 private:
  void take_batch(const Slots& slots);

  KeyTree tree_;
  std::vector<KeyId> noted_;
};

}  // namespace skerry::crdt
