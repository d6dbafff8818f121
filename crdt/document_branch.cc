// How a document writes at earlier heads.

#include <algorithm>
#include <memory>
#include <optional>
#include <ranges>
#include <utility>

#include "crdt/document.h"

namespace skerry::crdt {
namespace {

// As a change names them: ascending, and each once. What is held only as state is taken at its
// stamp's word, so only its heads, whose hashes are known, may be named. They include the rest.
Heads parents_from(Heads heads, const Version& state_only) {
  const auto is_implied = [&](const ChangeId& head) {
    return state_only.includes(head.stamp) &&
           (head.stamp.time == 0 || std::ranges::count(state_only.heads, head) == 0);
  };
  heads.erase(std::remove_if(heads.begin(), heads.end(), is_implied), heads.end());
  std::sort(heads.begin(), heads.end());
  heads.erase(std::unique(heads.begin(), heads.end()), heads.end());
  return heads.empty() ? Heads{first_change()} : heads;
}

}  // namespace

template <typename MayWrite>
ActorId Document::choose_actor(const Heads& heads, const MayWrite& may_write) {
  if (may_write(actor_)) {
    return actor_;
  }
  for (const ChangeId& head : heads) {
    if (branch_actors_.contains(head.stamp.actor) && may_write(head.stamp.actor)) {
      return head.stamp.actor;
    }
  }
  if (!may_write(branch_actor_)) {
    branch_actors_.insert(branch_actor_ = random_actor());
  }
  return branch_actor_;
}

Result<Transaction> Document::begin_at(const Heads& heads, std::optional<ActorId> actor) {
  check(!in_transaction_, "one transaction is open at a time");
  const bool is_present = heads == graph_.heads();
  if (is_present && actor.value_or(actor_) == actor_) {
    return begin();
  }
  Result<Snapshot> seen = is_present ? present() : at(heads);
  if (!seen) {
    return seen.error();
  }
  const auto may_write = [&](ActorId writer) {
    const Stamp latest{graph_.tip(writer).time, writer};
    return writer != ActorId{0} &&
           (is_present || latest.time == 0 || graph_.covers(*seen->clock_, latest));
  };
  if (actor && !may_write(*actor)) {
    return Error{Fault::kInvalid,
                 "that actor is 0, or has made a change that those heads do not include"};
  }
  if (!actor) {
    actor = choose_actor(heads, may_write);
  }
  const Pin held = pin(seen->end());
  branch_ = std::make_unique<Branch>(
      Branch{parents_from(heads, graph_.state_only()), *actor, std::move(*seen), held});
  return begin();
}

[[gnu::noinline]] void Document::remember_branch() {
  if (Snapshot& seen = branch_->seen; seen.clock_) {
    branch_tips_.add_newest(graph_, *seen.clock_, std::min(seen.chain_from_, graph_.size() - 1));
  }
}

[[gnu::noinline]] void Document::add_branch_op(const Snapshot& seen, const WriteSet::Write& write) {
  const std::optional<KeyId> key = registers_.find(write.key);
  Op op{write.key, write.value, {}};
  if (key) {
    const Snapshot::Ops live = seen.live_ops(*key);
    for (const OpIndex put : std::views::reverse(live)) {
      op.replaces.push_back(change_of(*key, put).stamp);
    }
  }
  if (op.value || !op.replaces.empty()) {
    own_.ops.push_back(std::move(op));
    keys_.push_back(key.value_or(kNoKey));
  }
}

}  // namespace skerry::crdt
