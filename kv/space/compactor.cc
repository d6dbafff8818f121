#include "kv/space/compactor.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <tuple>

#include "kv/typed/parts_writer.h"

namespace skerry::kv {

void Compactor::compact(const Caller& caller, Revision revision, Then<> then) {
  const History& history = ledger_->history();
  Guard::Objection objection = guard_->unless_root(caller);
  objection = objection ? objection : ledger_->refuse_writes(false);
  if (!objection && revision != 0) {
    objection = history.refuse(revision, ledger_->durable().point.revision);
  }
  if (!objection && revision <= history.compacted()) {
    objection = Refusal::kCompacted;
  }
  read(objection, std::move(then), [&] {
    ledger_->record_compaction(revision);
    return Verdict();
  });
}

void Compactor::tick() {
  if (!ledger_->refuse_writes(false)) {
    compact_by_itself();
    sweep();
  }
  aim();
}

// In steps of a tenth of what is kept.
void Compactor::compact_by_itself() {
  const Retention& retention = ledger_->settings().retention;
  const Revision oldest = ledger_->history().oldest();
  const Revision latest = ledger_->durable().point.revision;
  Revision revision = 0;
  if (retention.revisions > 0 && latest - retention.revisions > oldest + retention.revisions / 10) {
    revision = latest - retention.revisions;
  }
  if (const Instant now = ledger_->surroundings().now(); retention.period > Duration()) {
    if (samples_.empty() || now - samples_.back().first >= retention.period / 10) {
      samples_.emplace_back(now, latest);
    }
    for (; !samples_.empty() && now - samples_.front().first >= retention.period;
         samples_.pop_front()) {
      revision = samples_.front().second;
    }
  }
  if (revision > oldest) {
    ledger_->record_compaction(revision);
  }
}

// The compacted revision itself stays, since a watch may start there.
void Compactor::aim() {
  const History& history = ledger_->history();
  const crdt::Graph& graph = ledger_->document().graph();
  if (history.compacted() <= 0) {
    return;
  }
  const std::size_t kept = history.first_from(history.compacted());
  const crdt::Position given_up =
      std::min(kept < history.size() ? history.position(kept) : graph.size(),
               ledger_->durable().horizon.end);
  if (given_up > std::max(target_, graph.first())) {
    target_ = std::max(
        target_,
        std::min(given_up, holdings_->first_needed(ledger_->settings().retention.offline_peers)));
  }
}

void Compactor::work() {
  constexpr crdt::OpIndex kStepOps = 4096;
  crdt::Document& document = ledger_->document();
  const crdt::OpLog& log = document.op_log();
  // A step outruns the writes since the last, up to a point.
  const crdt::OpIndex ops =
      kStepOps + std::min(log.size() - std::exchange(ops_at_last_step_, log.size()), 3 * kStepOps);
  crdt::Position end = document.pinned(target_);
  if (log.first() + ops < log.size()) {
    end = std::min<crdt::Position>(end, log.link(log.first() + ops).change + 1);
  }
  ledger_->history().cut(end);
  document.cut(end);
}

void Compactor::finish() {
  for (aim(); has_work();) {
    work();
  }
}

// Parts whose key is gone, and tombstones that no read can need.
void Compactor::sweep() {
  constexpr std::size_t kMaxTombstones = 10'000;
  History& history = ledger_->history();
  const crdt::Document& document = ledger_->document();
  const std::set<std::string> strays = history.take_strays();
  if (strays.empty() && (swept_at_ == document.graph().first() || has_work())) {
    return;
  }
  ledger_->seal();
  std::ignore = apply([&](Edit& edit) {
    for (const std::string& key : strays) {
      const std::optional<crdt::KeyId> id = history.reader().find(key);
      const auto is_typed = [&](crdt::OpIndex op) {
        return history.reader().edition(*id, op).content.typed();
      };
      if (!id || std::ranges::none_of(document.present().live_ops(*id), is_typed)) {
        TreeWriter::erase_parts(document, edit.registers(), key);
      }
    }
    std::size_t erased = 0;
    history.scan_old_tombstones([&](crdt::KeyId key) {
      edit.registers().erase(document.registers()[key].key());
      return ++erased < kMaxTombstones;
    });
    swept_at_ = erased < kMaxTombstones ? document.graph().first() : swept_at_;
    return Verdict();
  });
}

}  // namespace skerry::kv
