// How a session leaves out the hashes that its peer has, and finds those that the peer has left
// out. Where one cannot be found, it asks to be sent everything whole for once.

#include <algorithm>
#include <utility>
#include <variant>
#include <vector>

#include "crdt/sync.h"

namespace skerry::crdt {

// It may be wrong, as when a message was lost.
bool SyncSession::peer_has(Stamp change) {
  return brief_.exchanged.includes(change) || document_->graph().covers(peer_clock(), change);
}

void SyncSession::note_exchanged(Stamp change) {
  if (brief_.is_on) {
    brief_.exchanged.raise(change);
  }
}

void SyncSession::abridge(SyncMessage& message) {
  for (ChangeId& head : message.heads) {
    head.hash = peer_has(head.stamp) ? Hash() : head.hash;
  }
  for (ChangeId& id : message.wanted) {
    id.hash = {};
  }
  if (auto* summary = std::get_if<FilterSummary>(&message.summary)) {
    for (ChangeId& id : summary->shared) {
      id.hash = {};
    }
  }
  if (message.brief.asks_for_whole) {
    brief_.asked_for_whole_in = sent_;
  }
}

template <typename Ids>
Ids SyncSession::with_hashes(Ids ids) const {
  for (ChangeId& id : ids) {
    if (id.hash == Hash()) {
      id.hash = document_->hash_of(id.stamp).value_or(Hash());
    }
  }
  std::sort(ids.begin(), ids.end());
  return ids;
}

std::vector<ChangeId> SyncSession::wanted_in(const SyncMessage& message) const {
  return with_hashes(message.wanted);
}

Heads SyncSession::shared_in(const FilterSummary& summary) const {
  return with_hashes(summary.shared);
}

// None if the message does not tell them.
std::optional<Heads> SyncSession::heads_in(const SyncMessage& message, Heads last_of_pack) {
  Heads heads;
  if (message.brief.heads_are == BriefFields::HeadsAre::kListed) {
    heads = with_hashes(message.heads);
  } else if (message.brief.heads_are == BriefFields::HeadsAre::kLastOfPack) {
    heads = std::move(last_of_pack);
  } else if (const auto pack =
                 std::ranges::lower_bound(in_flight_, message.seen, {}, &InFlight::number);
             message.brief.heads_are == BriefFields::HeadsAre::kEchoed &&
             pack != in_flight_.end() && pack->number == message.seen) {
    heads = pack->heads;
  }
  if (std::ranges::any_of(heads, [this](const ChangeId& head) {
        return head.hash == Hash() && !document_->contains(head);
      })) {
    ask_for_whole(message);
    return std::nullopt;
  }
  return heads.empty() ? std::nullopt : std::optional(std::move(heads));
}

// Once is enough for all that was on its way.
void SyncSession::ask_for_whole(const SyncMessage& message) {
  if (message.seen >= brief_.asked_for_whole_in) {
    brief_.asks.asks_for_whole = true;
    start_round();
  }
}

void SyncSession::hear_asks(const BriefFields& asks) {
  pace_.heads_due |= asks.asks_for_heads || asks.asks_for_whole;
  if (asks.asks_for_whole) {
    brief_.owes_whole_answer = true;
    brief_.exchanged = {};
  }
  if (asks.asks_for_longer_sketch) {
    brief_.needs_no_more = awaited_.empty() && !shared_.empty();
    brief_.sketch_cells = more_cells(brief_.sketch_cells);
    start_round();
  }
}

}  // namespace skerry::crdt
