#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "kv/typed/parts.h"

namespace skerry::kv::kubernetes {

// Each put of an object writes the parts that differ, and also its exact bytes. So the texts that
// are live are the last put of each side: one as a rule, and more after concurrent edits.

// The puts of those texts, the latest first.
std::vector<const PartTree::Put*> texts_of(const Part& root);

// What a key holds.
struct Merged {
  // `root` is its outermost part.
  static Merged of(const Part& root);

  // One side's exact bytes, if the merge is what that side put.
  std::string text;
  // Together the edits broke a rule of the apiserver, so one side's has been set aside in part.
  bool is_mended = false;
};

}  // namespace skerry::kv::kubernetes
