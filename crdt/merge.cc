// How a document takes all that another in the same process has.

#include <algorithm>
#include <optional>
#include <utility>

#include "crdt/document.h"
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

  Status status;
  ByteWriter bytes;
  for (Position position = theirs.first_beyond(held); position < theirs.size(); ++position) {
    if (theirs.covers(held, position)) {
      continue;
    }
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

}  // namespace skerry::crdt
