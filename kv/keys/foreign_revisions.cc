#include "kv/keys/foreign_revisions.h"

#include <algorithm>
#include <array>
#include <variant>

#include "kv/api/request_checks.h"

namespace skerry::kv {
namespace {

bool misreads(const Request& request, const RevisionIndex& revisions) {
  const auto is_foreign = [&](Revision revision) { return revisions.is_foreign(revision); };
  if (const auto* range = std::get_if<RangeRequest>(&request.op)) {
    return std::ranges::any_of(std::array{range->created.min, range->created.max,
                                          range->modified.min, range->modified.max},
                               is_foreign);
  }
  const auto* const txn = std::get_if<TxnRequest>(&request.op);
  if (txn == nullptr) {
    return false;
  }
  const auto is_misread = [&](const Compare& compare) {
    return (compare.field == Field::kCreateRevision || compare.field == Field::kModRevision) &&
           is_foreign(compare.number) &&
           (compare.relation != Compare::Relation::kEqual ||
            std::ranges::any_of(txn->failure, may_write));
  };
  const auto step_misreads = [&](const Request& step) { return misreads(step, revisions); };
  return std::ranges::any_of(txn->compares, is_misread) ||
         std::ranges::any_of(txn->success, step_misreads) ||
         std::ranges::any_of(txn->failure, step_misreads);
}

}  // namespace

Verdict check_own_revisions(const Request& request, const RevisionIndex& revisions) {
  return misreads(request, revisions) ? Refusal::kCompacted : Verdict();
}

}  // namespace skerry::kv
