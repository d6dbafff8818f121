// How a document takes all that another in the same process has.

#include <algorithm>
#include <optional>
#include <utility>

#include "crdt/base/stages.h"
#include "crdt/document.h"
#include "crdt/saved.h"
#include "crdt/transfer/state_transfer.h"

namespace skerry::crdt {

Status Document::merge(const Document& other) {
  const Graph& theirs = other.graph_;
  Clock held = theirs.clock_from(graph_.tips());
  if (!theirs.covers_state_only(held)) {
    return merge_by_state(other);
  }
  // A head that differs from ours under the same stamp is a fork, and is offered so as to be
  // refused.
  for (const ChangeId& head : theirs.heads()) {
    if (const std::optional<Position> position = theirs.find(head); position && !contains(head)) {
      const ActorIndex actor = theirs[*position].actor;
      held.set(actor, std::min(held.time(actor), head.stamp.time - 1));
    }
  }

  return take_changes(other, theirs.first_beyond(held),
                      [&](Position position) { return !theirs.covers(held, position); });
}

Status Document::take_changes(const Document& other, Position from,
                              const std::function<bool(Position)>& is_wanted) {
  const Graph& theirs = other.graph_;
  Status status;
  ByteWriter bytes;
  for (Position position = from; position < theirs.size(); ++position) {
    if (!is_wanted(position)) {
      continue;
    }
    const InStage stage(Stage::kEncoding);
    bytes.clear();
    encode(other.change_at(position), bytes);
    const Result<Arrival> arrival = apply({theirs[position].hash, bytes.view()});
    if (status && !arrival) {
      status = arrival.error();
    }
  }
  return status;
}

Status Document::merge_by_state(const Document& other) {
  StateSender sender(other);
  StateReceiver receiver(*this);
  Status status;
  while (status && !receiver.done()) {
    status = receiver.receive(sender.next(kMaxPackFillBytes));
  }
  return status;
}

Document Document::fork(DocumentOptions options) const {
  Document copy(std::move(options));
  check(static_cast<bool>(copy.merge(*this)), "an empty document takes any valid history");
  return copy;
}

// What is held only as state goes by way of saving, and the rest change by change.
Result<Document> Document::fork_at(const Heads& heads, DocumentOptions options) const {
  const Result<Snapshot> then = at(heads);
  if (!then) {
    return then.error();
  }
  Document copy(std::move(options));
  const Position state_end = std::max(graph_.first(), graph_.state_merges_end());
  Saver saver(*this, {}, state_end);
  Loader loader(copy);
  while (const std::optional<std::string> piece = saver.next(kMaxPackFillBytes)) {
    if (const Status loaded = loader.load(*piece); !loaded) {
      return loaded.error();
    }
  }
  const Status taken =
      copy.take_changes(*this, state_end, [&](Position position) { return then->sees(position); });
  return taken ? Result<Document>(std::move(copy)) : taken.error();
}

}  // namespace skerry::crdt
