#include "kv/keys/branches.h"

#include <algorithm>
#include <variant>

namespace skerry::kv {
namespace {

// False as soon as `holds` cannot tell.
template <typename Holds>
bool follow(const Request& request, const Holds& holds, Branches& branches) {
  const auto* const txn = std::get_if<TxnRequest>(&request.op);
  if (txn == nullptr) {
    return true;
  }
  std::optional<bool> all = true;
  for (auto compare = txn->compares.begin(); compare != txn->compares.end() && all == true;
       ++compare) {
    all = holds(*compare);
  }
  if (!all) {
    return false;
  }
  branches.taken.push_back(*all);
  branches.has_compares |= !txn->compares.empty();
  return std::ranges::all_of(*all ? txn->success : txn->failure,
                             [&](const Request& step) { return follow(step, holds, branches); });
}

template <typename Holds>
std::optional<Branches> branches_by(const Request& request, const Holds& holds) {
  Branches branches;
  return follow(request, holds, branches) ? std::optional(std::move(branches)) : std::nullopt;
}

}  // namespace

std::optional<Branches> choose_branches(const Request& request, const View& view, Slice& slice) {
  return branches_by(request, [&](const Compare& compare) {
    return Comparison(compare).holds(view, slice, slice);
  });
}

std::optional<Branches> BranchChooser::step(const View& view, Slice slice) {
  // It grows, so that in the end it outruns any writer.
  constexpr std::size_t kStepsToGrow = 1024;
  Slice catching_up(Slice::kKeys * (1 + steps_++ / kStepsToGrow));
  return branches_by(*request_, [&](const Compare& compare) {
    return comparisons_.try_emplace(&compare, compare)
        .first->second.holds(view, slice, catching_up);
  });
}

}  // namespace skerry::kv
