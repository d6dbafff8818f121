// How a document takes changes: its own, and those of other replicas.

#include "crdt/document.h"

#include <algorithm>
#include <random>
#include <utility>

namespace skerry::crdt {

ActorId random_actor() {
  std::random_device device;
  return ActorId{std::uniform_int_distribution<std::uint64_t>(1)(device)};
}

Document::Document(DocumentOptions options)
    : actor_(options.actor),
      observer_(options.observer),
      log_(std::move(options.sealer)),
      waiting_(options.max_waiting_bytes) {
  check(actor_ != ActorId{0}, "actor 0 belongs to the first change");
}

Transaction Document::begin() {
  check(!in_transaction_, "one transaction is open at a time");
  in_transaction_ = true;
  return Transaction(*this);
}

std::uint64_t Document::time_after(const Positions& parents) const {
  std::uint64_t latest = 0;
  for (const Position parent : parents) {
    latest = std::max(latest, graph_[parent].time);
  }
  return latest + 1;
}

// Inlining all that it calls takes a tenth off a small commit.
[[gnu::flatten]] Result<std::optional<Hash>> Document::commit_writes() {
  change_.ops.clear();
  keys_.clear();
  for (std::size_t i = 0; i < writes_.size(); ++i) {
    const WriteSet::Write write = writes_[i];
    const std::optional<KeyId> key = registers_.find(write.key);
    if (!write.value && !(key && registers_[*key].live())) {
      continue;
    }
    Op& op = change_.ops.emplace_back();
    op.key = write.key;
    op.value = write.value;
    if (key) {
      registers_.append_stamps(*key, op.replaces);
    }
    keys_.push_back(key);
  }
  if (change_.ops.empty()) {
    return std::nullopt;
  }

  const Positions parents = graph_.heads();
  graph_.hashes(parents, change_.parents);
  change_.stamp = {time_after(parents), actor_};
  change_.sequence = graph_.tip(actor_).sequence + 1;
  encoded_.clear();
  encode(change_, encoded_);
  if (encoded_.size() > kMaxChangeBytes || change_.ops.size() > kMaxChangeOps) {
    encoded_ = {};
    return Error{Fault::kTooLarge, "a transaction holds at most 64 MiB and 2,097,152 writes"};
  }
  const Hash hash = Hash::of(encoded_.view());
  integrate({hash, encoded_.view()}, parents);
  return hash;
}

// Applies change_, which is known to be valid. Nothing here can fail, so a change appears whole.
void Document::integrate(const HashedChange& hashed, const Positions& parents) {
  graph_.add(hashed.hash, change_.stamp, parents);
  effects_.clear();
  for (std::size_t i = 0; i < change_.ops.size(); ++i) {
    const Op& op = change_.ops[i];
    const std::optional<KeyId> known = keys_[i];
    const KeyId key = known ? *known : registers_.add(op);
    const Slot& slot = registers_[key];
    const OpIndex old_winner = slot.winner();
    const bool replaces_only_previous = slot.live() && old_winner == slot.newest() &&
                                        op.replaces.size() == 1 && op.replaces[0] == slot.stamp();
    const OpIndex index = log_.append(key, op, slot.newest(), replaces_only_previous);
    registers_.apply(key, op, change_.stamp, index);
    if (slot.winner() != old_winner) {
      effects_.push_back({key, slot.winner()});
    }
  }
  log_.finish_change(change_.sequence);
  if (observer_ != nullptr) {
    observer_->on_change(hashed.bytes, effects_);
  }
}

Result<Document::Arrival> Document::apply(const HashedChange& change) {
  if (in_transaction_) {
    return Error{Fault::kInvalid, "a transaction is open: commit it or roll it back first"};
  }
  Result<Arrival> arrival = admit(change);
  if (!arrival || *arrival != Arrival::kApplied) {
    return arrival;
  }
  // A loop and not recursion, since one change can release a chain of any length.
  std::vector<WaitingRoom::Released> ready;
  waiting_.release(change.hash, ready);
  while (!ready.empty()) {
    const WaitingRoom::Released next = std::move(ready.back());
    ready.pop_back();
    if (const Result<Arrival> late = admit({next.hash, next.bytes});
        late && *late == Arrival::kApplied) {
      waiting_.release(next.hash, ready);
    }
  }
  return arrival;
}

Result<Document::Arrival> Document::admit(const HashedChange& change) {
  if (contains(change.hash)) {
    return Arrival::kKnown;
  }
  if (const Status decoded = decode(change.bytes, change_); !decoded) {
    return refuse(change.hash, decoded.error());
  }
  Positions parents;
  for (const Hash& parent : change_.parents) {
    const std::optional<Position> position = graph_.find(parent);
    if (!position) {
      waiting_.add(change, parent);
      return Arrival::kWaiting;
    }
    parents.push_back(*position);
  }
  if (const Status follows = check_follows(change_, parents); !follows) {
    return refuse(change.hash, follows.error());
  }
  keys_.clear();
  for (const Op& op : change_.ops) {
    keys_.push_back(registers_.find(op.key));
  }
  integrate(change, parents);
  return Arrival::kApplied;
}

// Convergence needs every replica to apply an op after those that it replaces, and an actor's
// changes in order. Both are checked here against the actors' tips, without walking the graph.
Status Document::check_follows(const Change& change, const Positions& parents) const {
  const auto impossible = [](std::string why) { return Error{Fault::kInvalid, std::move(why)}; };
  if (parents.empty() || change.stamp.actor == ActorId{0} || change.ops.empty()) {
    return impossible("the change lacks a parent, an actor or ops");
  }
  if (change.stamp.time != time_after(parents)) {
    return impossible("the change's Lamport time does not follow its parents'");
  }
  const Graph::Tip tip = graph_.tip(change.stamp.actor);
  if (change.sequence != tip.sequence + 1 || change.stamp.time <= tip.time) {
    return impossible("the change is number " + std::to_string(change.sequence) +
                      " of an actor that has made " + std::to_string(tip.sequence) +
                      ", and does not follow the last: two writers may share that actor");
  }
  for (const Op& op : change.ops) {
    for (const Stamp replaced : op.replaces) {
      if (replaced.time > graph_.tip(replaced.actor).time) {
        return impossible("the change replaces an op that it cannot have seen");
      }
    }
  }
  return {};
}

Error Document::refuse(const Hash& change, Error why) {
  constexpr std::size_t kMaxRemembered = 4096;
  if (refused_.size() == kMaxRemembered) {
    refused_.clear();
  }
  if (refused_.insert(change).second && observer_ != nullptr) {
    observer_->on_refused(change, why);
  }
  return why;
}

Status Document::merge(const Document& other) {
  // Walks back from the other's heads, newest first, as far as the changes that both have.
  std::vector<Position> lacking;
  std::vector<Position> frontier(other.graph_.heads().begin(), other.graph_.heads().end());
  std::ranges::make_heap(frontier);
  while (!frontier.empty()) {
    std::ranges::pop_heap(frontier);
    const Position position = frontier.back();
    frontier.pop_back();
    if ((!lacking.empty() && lacking.back() == position) || contains(other.graph_[position].hash)) {
      continue;
    }
    lacking.push_back(position);
    for (const Position parent : other.graph_.parents(position)) {
      frontier.push_back(parent);
      std::ranges::push_heap(frontier);
    }
  }

  Status status;
  ByteWriter bytes;
  std::ranges::reverse(lacking);
  for (const Position position : lacking) {
    bytes.clear();
    other.encode_change(position, bytes);
    const Result<Arrival> arrival = apply({other.graph_[position].hash, bytes.view()});
    if (status && !arrival) {
      status = arrival.error();
    }
  }
  return status;
}

Document Document::fork(DocumentOptions options) const {
  Document copy(std::move(options));
  check(static_cast<bool>(copy.merge(*this)), "an empty document takes any valid history");
  return copy;
}

}  // namespace skerry::crdt
