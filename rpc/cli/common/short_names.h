#pragma once

#include <cstddef>
#include <map>
#include <string>

#include "crdt/change/version.h"

namespace skerry::cli {

// Names changes by the first digits of their hashes, for one output. A change keeps its name, and
// no two get the same.
class ShortNames {
 public:
  // For an output that begins before all its changes are known. Their names still differ, but an
  // early one might begin a later hash too, and the node would then not know which is meant.
  static constexpr std::size_t kDigitsForPages = 12;

  explicit ShortNames(std::size_t least_digits = 8) : least_digits_(least_digits) {}

  // Names that are given after this do not begin these hashes.
  void expect(const crdt::Hash& hash) { digits_.try_emplace(hash, 0); }
  void expect(const crdt::Heads& heads);

  std::string of(const crdt::Hash& hash);
  // With commas between.
  std::string of(const crdt::Heads& heads);

 private:
  std::size_t least_digits_;
  std::map<crdt::Hash, std::size_t> digits_;  // 0 until it has been named.
};

}  // namespace skerry::cli
