#include "kv/watch/conflict_log.h"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>

namespace skerry::kv {
namespace {

bool has_recent_erase(const crdt::Document& document, crdt::KeyId any) {
  constexpr int kMostSteps = 8;  // It is asked for each merged edit of a typed value.
  const crdt::OpLog& log = document.op_log();
  crdt::OpIndex op = document.registers()[any].newest();
  for (int steps = 0; op != crdt::kNoOp && op >= log.first() && steps < kMostSteps; ++steps) {
    if (!log.link(op).is_put) {
      return true;
    }
    op = log.previous(op);
  }
  return false;
}

}  // namespace

// Concurrent writes leave rival puts in some register, but for an edit of a typed value and a
// delete of its key. Then the register that every edit puts is live, though the key is gone; or, if
// the key has outlived the delete, though that has erased it.
void ConflictLog::note(crdt::KeyId written) {
  const KeyReader& reader = revisions_->reader();
  const crdt::Document& document = reader.document();
  const std::string_view name = document.registers()[written].key();
  const bool has_rivals = !document.registers().losers(written).empty();
  const auto may_have_met_delete = [&] {
    const std::string_view owner = key_owning(name);
    return owner.end() == name.end() && document.registers()[written].live() &&
           (has_recent_erase(document, written) ||
            revisions_->find(owner, revisions_->latest()) == nullptr);
  };
  std::optional<crdt::KeyId> key;
  if (tag_of(name) == tag::kKey && has_rivals && !reader.names().is_hidden(name)) {
    key = written;
  } else if (tag_of(name) == tag::kPart && (has_rivals || may_have_met_delete())) {
    key = reader.find(key_owning(name));
  }
  const crdt::Position change = document.graph().size() - 1;
  if (key &&
      (entries_.empty() || entries_.back().key != *key || entries_.back().change != change)) {
    entries_.push_back({change, *key});
  }
}

bool ConflictLog::is_cut(std::size_t number) const {
  return number < first_ || (number < size() && (*this)[number].change < revisions_->cut_end());
}

void ConflictLog::trim() {
  for (; !entries_.empty() && is_cut(first_); ++first_) {
    entries_.pop_front();
  }
}

std::size_t ConflictLog::first_of(crdt::Position position) const {
  const auto found = std::ranges::lower_bound(entries_, position, {}, &Entry::change);
  return first_ + static_cast<std::size_t>(found - entries_.begin());
}

std::optional<WatchEvent> ConflictLog::event_of(const Entry& entry, RevisionHorizon horizon,
                                                Detail detail) const {
  Hashes conflicts = revisions_->conflicts(entry.key, horizon);
  const RevisionHorizon before{horizon.revision, 0, revisions_->round_cut_down(entry.change)};
  if (conflicts.empty() ||
      std::ranges::includes(revisions_->conflicts(entry.key, before), conflicts)) {
    return std::nullopt;
  }
  const Event* const last = revisions_->find(entry.key, horizon);
  WatchEvent event{.is_delete = last == nullptr, .is_conflict = true};
  event.kv = last != nullptr ? revisions_->read(*last, detail)
                             : KeyValue{std::string(revisions_->reader().key_of(entry.key))};
  event.kv.conflicts = std::move(conflicts);
  return event;
}

}  // namespace skerry::kv
