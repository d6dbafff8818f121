#pragma once

#include <map>
#include <optional>
#include <vector>

#include "kv/reads/comparison.h"

namespace skerry::kv {

// The way that a request takes through its transactions.
struct Branches {
  std::vector<bool> taken;  // For each transaction on the way, whether its compares hold.
  bool has_compares = false;
};

// None if the compares take more than the slice.
std::optional<Branches> choose_branches(const Request& request, const View& view, Slice& slice);

// The same in as many slices as it takes, while the store moves on. The request must outlive it.
class BranchChooser {
 public:
  explicit BranchChooser(const Request& request) : request_(&request) {}

  // What it returns at last is right for that call's view. See Comparison::holds().
  std::optional<Branches> step(const View& view, Slice slice);

 private:
  const Request* request_;
  std::map<const Compare*, Comparison> comparisons_;
  std::size_t steps_ = 0;
};

}  // namespace skerry::kv
