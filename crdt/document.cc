// How a document takes changes: its own, and those of other replicas.

#include "crdt/document.h"

#include <algorithm>
#include <random>
#include <utility>

#include "crdt/base/stages.h"

namespace skerry::crdt {

ActorId random_actor() {
  std::random_device device;
  return ActorId{std::uniform_int_distribution<std::uint64_t>(1)(device)};
}

Document::Document(DocumentOptions options)
    : actor_(options.actor),
      observer_(options.observer),
      clock_(std::move(options.clock)),
      op_log_(std::move(options.compressor)),
      waiting_(options.max_waiting_bytes) {
  check(actor_ != ActorId{0}, "actor 0 belongs to the first change");
}

Transaction Document::begin() {
  check(!in_transaction_, "one transaction is open at a time");
  in_transaction_ = true;
  return Transaction(*this);
}

// Here and in admit(), inlining all that is called takes a tenth or more off a small change.
[[gnu::flatten]] Result<std::optional<ChangeId>> Document::commit_writes() {
  InStage stage(Stage::kLookup);
  own_.ops.clear();
  keys_.clear();
  for (std::size_t i = 0; i < writes_.size(); ++i) {
    add_own_op(writes_[i]);
  }
  if (own_.ops.empty()) {
    return std::nullopt;
  }
  for (const auto& [key, value] : attachments_) {
    add_own_op({key, value});
  }

  stage.next(Stage::kEncoding);
  own_.parents = branch_ ? branch_->parents : graph_.heads();
  own_.stamp = {std::max(time_after(own_.parents), clock_ ? time_at(clock_()) : 0),
                branch_ ? branch_->actor : actor_};
  own_.sequence = graph_.tip(own_.stamp.actor).sequence + 1;
  encoded_.clear();
  encode(own_, encoded_);
  if (encoded_.size() > kMaxChangeBytes || own_.ops.size() > kMaxChangeOps) {
    encoded_ = {};
    return Error{Fault::kTooLarge, "a transaction holds at most 64 MiB and 2,097,152 writes"};
  }
  const Hash hash = Hash::of_last(encoded_);
  integrate(own_, {hash, encoded_.view()});
  attachments_.clear();
  if (branch_) [[unlikely]] {
    remember_branch();
  }
  if (constexpr std::size_t kMostKeptOps = 16384; own_.ops.size() > kMostKeptOps) [[unlikely]] {
    release_scratch();
  }
  return ChangeId{hash, own_.stamp};
}

[[gnu::noinline]] void Document::release_scratch() {
  own_.ops = decltype(own_.ops)();
  keys_ = decltype(keys_)();
  effects_ = decltype(effects_)();
  encoded_ = {};
}

void Document::add_own_op(const WriteSet::Write& write) {
  if (branch_) [[unlikely]] {
    add_branch_op(branch_->seen, write);
    return;
  }
  const std::optional<KeyId> key = registers_.find(write.key);
  if (!write.value && !(key && registers_[*key].live())) {
    return;
  }
  Op& op = own_.ops.emplace_back();
  op.key = write.key;
  op.value = write.value;
  if (key) {
    registers_.append_stamps(*key, op.replaces);
  }
  keys_.push_back(key.value_or(kNoKey));
}

// The change is known to be valid. Nothing here can fail, so it appears whole.
void Document::integrate(const Change& change, const HashedChange& hashed) {
  // The ops come first: they need no hash, so the processor does them while it finishes that.
  InStage stage(Stage::kOpLog);
  effects_.resize(change.ops.size());
  for (std::size_t i = 0; i < change.ops.size(); ++i) {
    effects_[i] = apply_op(keys_[i], change.ops[i], change.stamp);
  }
  op_log_.finish_change(change.sequence);
  stage.next(Stage::kGraph);
  graph_.add({hashed.hash, change.stamp}, change.parents);
  stage.next(Stage::kOther);
  announce(hashed.bytes, effects_);
}

// The change is the last in the graph and in the op log.
void Document::announce(std::string_view bytes, std::span<const Observer::Effect> effects) {
  if (bytes.front() == 2) {
    const Graph::Vertex& vertex = graph_[graph_.size() - 1];
    format_ = 2;
    in_format_2_.set(vertex.actor, vertex.time);
  }
  history_weight_.reach(graph_.size());
  if (observer_ != nullptr) {
    observer_->on_change(bytes, effects);
  }
}

Observer::Effect Document::apply_op(KeyId known, const Op& op, Stamp stamp) {
  constexpr std::size_t kOpBytes = 16;
  InStage stage(Stage::kRegisters);
  const KeyId key = known != kNoKey ? known : registers_.add(op);
  const Slot& slot = registers_[key];
  const OpIndex old_winner = slot.winner();
  const OpIndex previous = slot.newest();
  if (!op.replaces.empty() && (old_winner < op_log_.first() || !registers_.losers(key).empty()))
      [[unlikely]] {
    keep_values_at_cut(key, op);
  }
  const OpIndex index = op_log_.size();
  const std::size_t put_bytes = op.value ? op.value->size() : 0;
  const std::size_t with_put = registers_.sizes().value_bytes + put_bytes;
  registers_.apply(key, op, stamp, index);
  stage.next(Stage::kOpLog);
  history_weight_.add(kOpBytes + op.key.size() +
                      std::max(put_bytes, with_put - registers_.sizes().value_bytes));
  op_log_.append(key, op, previous, op.value ? registers_.losers(key).empty() : !slot.live());
  return {key, index, slot.winner() != old_winner};
}

[[gnu::noinline]] Result<Document::Arrival> Document::apply(const HashedChange& change) {
  if (in_transaction_) {
    return Error{Fault::kInvalid, "a transaction is open: commit it or roll it back first"};
  }
  Result<Arrival> arrival = admit(change);
  if (!arrival || *arrival != Arrival::kApplied) {
    return arrival;
  }
  if (waiting_.bytes() > 0) [[unlikely]] {
    std::vector<WaitingChanges::Released> ready;
    waiting_.release(change.hash, ready);
    admit_released(std::move(ready));
  }
  return arrival;
}

// A loop and not recursion, since one change can release a chain of any length.
void Document::admit_released(std::vector<WaitingChanges::Released> ready) {
  while (!ready.empty()) {
    const WaitingChanges::Released next = std::move(ready.back());
    ready.pop_back();
    if (const Result<Arrival> late = admit({next.hash, next.bytes});
        late && *late != Arrival::kWaiting) {
      waiting_.release(next.hash, ready);
    }
  }
}

[[gnu::flatten]] Result<Document::Arrival> Document::admit(const HashedChange& hashed) {
  const InStage stage(Stage::kEncoding);
  if (const Status decoded = decode(hashed.bytes, arrived_); !decoded) {
    return refuse(hashed.hash, decoded.error());
  }
  return admit(arrived_, hashed);
}

[[gnu::flatten]] Result<Document::Arrival> Document::apply_decoded(const Change& change,
                                                                   const HashedChange& hashed) {
  if (waiting_.bytes() > 0 || in_transaction_ || !check_form(change, hashed.bytes.size())) {
    return apply(hashed);
  }
  return admit(change, hashed);
}

Result<Document::Arrival> Document::admit(const Change& change, const HashedChange& hashed) {
  InStage stage(Stage::kGraph);
  if (change.stamp.time <= graph_.tip(change.stamp.actor).time &&
      contains({hashed.hash, change.stamp})) {
    return Arrival::kKnown;
  }
  for (const ChangeId& parent : change.parents) {
    if (!contains(parent)) {
      waiting_.add(hashed, change.stamp, parent);
      return Arrival::kWaiting;
    }
  }
  if (const Status follows = check_follows(change); !follows) {
    return refuse(hashed.hash, follows.error());
  }
  if (observer_ != nullptr) {
    observer_->before_merge(change);
  }

  stage.next(Stage::kLookup);
  keys_.clear();
  for (const Op& op : change.ops) {
    keys_.push_back(registers_.find(op.key).value_or(kNoKey));
  }
  integrate(change, hashed);
  if (observer_ != nullptr) {
    observer_->after_merge();
  }
  return Arrival::kApplied;
}

// Convergence needs every replica to apply an op after those that it replaces, and an actor's
// changes in order. Both are checked here against the actors' tips, without walking the graph.
Status Document::check_follows(const Change& change) const {
  const auto impossible = [](std::string why) { return Error{Fault::kInvalid, std::move(why)}; };
  if (change.parents.empty() || change.stamp.actor == ActorId{0} || change.ops.empty()) {
    return impossible("the change lacks a parent, an actor or ops");
  }
  if (const std::uint64_t least = time_after(change.parents);
      change.stamp.time < least || change.stamp.time > std::max(least, kMaxClockTime)) {
    return impossible("the change's Lamport time does not follow its parents'");
  }
  const Tip tip = graph_.tip(change.stamp.actor);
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

[[gnu::noinline]] Error Document::refuse(const Hash& change, Error why) {
  constexpr std::size_t kMaxRemembered = 4096;
  if (refused_.size() == kMaxRemembered) {
    refused_.clear();
  }
  if (refused_.insert(change).second && observer_ != nullptr) {
    observer_->on_refused(change, why);
  }
  return why;
}

}  // namespace skerry::crdt
