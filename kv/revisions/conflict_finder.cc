#include "kv/revisions/conflict_finder.h"

#include <optional>

#include "kv/revisions/conflicts.h"

namespace skerry::kv {

// Whether this process has made all the register's ops from `from` on. False if some may be cut.
bool ConflictFinder::is_written_only_here(crdt::KeyId any, crdt::OpIndex from) const {
  const crdt::Document& document = reader_->document();
  const crdt::OpLog& log = document.op_log();
  crdt::OpIndex op = document.registers()[any].newest();
  for (; op != crdt::kNoOp && op >= from && op >= log.first(); op = log.previous(op)) {
    const crdt::Position change = log.link(op).change;
    if (document.graph().stamp(change).actor != document.actor() ||
        document.graph().state_merge_at(change) != nullptr) {
      return false;
    }
  }
  return op < from || from >= log.first();
}

Hashes ConflictFinder::changes_in_conflict(const crdt::Snapshot& snapshot, crdt::KeyId key,
                                           bool may_be_typed) {
  const crdt::Document& document = reader_->document();
  const crdt::Registers& registers = document.registers();
  const crdt::OpIndex unseen = document.op_log().first_of(snapshot.end());
  const std::optional<crdt::KeyId> edits = may_be_typed ? reader_->find_edits(key) : std::nullopt;
  if (!edits) {
    const bool has_rivals = registers[key].newest() < unseen ? !registers.losers(key).empty()
                                                             : snapshot.live_ops(key).size() > 1;
    return has_rivals ? conflicts_of(*reader_, snapshot, key).changes() : Hashes();
  }
  // A state merge may erase some of the parts, and write neither of these two registers.
  if (const auto clear = clear_.find(key);
      clear != clear_.end() && clear->second.since >= document.graph().state_merges_end() &&
      clear->second.since <= snapshot.end() && is_written_only_here(key, clear->second.until) &&
      is_written_only_here(*edits, clear->second.until)) {
    clear->second.until = document.op_log().size();
    return {};
  }
  const KeyConflicts found = conflicts_of(*reader_, snapshot, key);
  // The parts of a Kubernetes object's rival creation outlast it unlisted, and a write here may
  // bring them to light.
  if (found.writes.empty() && found.contested_parts.empty()) {
    clear_[key] = {snapshot.end(), unseen};
  }
  return found.changes();
}

}  // namespace skerry::kv
