#pragma once

// A document is an ordered map from bytes to bytes that many replicas write at once and merge
// later. Each commit makes a change, named by its hash, that depends on all the replica had seen.
// A write replaces only what it had seen, so concurrent puts to a key all stay: every replica picks
// the same winner and keeps the rest as conflicts.
//
//   Document harbour;
//   Document island = harbour.fork();
//
//   Transaction ferry = harbour.begin();
//   ferry.put("departs", "09:00");
//   Status status = ferry.commit().status();
//
//   Transaction tide = island.begin();
//   tide.put("departs", "10:30");
//   status = tide.commit().status();
//
//   const Heads before = harbour.heads();
//   status = harbour.merge(island);
//   const std::vector<Value> both = harbour.get_all("departs");
//   const std::optional<std::string> then = harbour.at(before)->get("departs");
//
// sync.h merges documents across a network, and saved.h turns one into bytes and back.

#include <boost/unordered/unordered_flat_set.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/result.h"
#include "crdt/change/change.h"
#include "crdt/change/hybrid_time.h"
#include "crdt/change/write_set.h"
#include "crdt/history/branch_tips.h"
#include "crdt/history/graph.h"
#include "crdt/history/history_weight.h"
#include "crdt/history/op_log.h"
#include "crdt/history/waiting_changes.h"
#include "crdt/snapshot.h"
#include "crdt/state/puts_at_cut.h"
#include "crdt/state/registers.h"
#include "crdt/state/state_chunk.h"
#include "crdt/transaction.h"

namespace skerry::crdt {

// Hears of a document's changes as they are applied, in the order of their positions. Unless noted,
// it may read the document but not change it.
class Observer {
 public:
  // What a change or a state merge did to one key.
  struct Effect {
    KeyId key;
    OpIndex op;       // Its last op on the key.
    bool new_winner;  // The winning put is now another, or none.
  };

  virtual ~Observer() = default;
  // Called for local and remote changes alike.
  virtual void on_change(std::string_view bytes, std::span<const Effect> effects) = 0;
  virtual void on_state_merge(const StateDiff& /*diff*/, std::span<const Effect> /*effects*/) {}
  // A saved document has a put from before its cut, with this note.
  virtual void on_restored(KeyId /*key*/, std::string_view /*note*/) {}
  // Another replica's change is about to apply. This one may commit first, and what it writes is
  // then concurrent with that change.
  virtual void before_merge(const Change& /*change*/) {}
  // The same for a state. Unless this is overridden, before_merge() is shown an empty change.
  virtual void before_state_merge(const StateDiff& /*diff*/) { before_merge({}); }
  // It may take the state away, to merge it in steps.
  virtual bool takes_over(StateDiff& /*diff*/) { return false; }
  // Either has been applied, and this replica may commit before it takes the next.
  virtual void after_merge() {}
  // Called once for a change that can never apply, however often it arrives.
  virtual void on_refused(const Hash& change, const Error& why) = 0;
};

// A key's winning value in two versions. None where it is absent.
struct Difference {
  friend bool operator==(const Difference&, const Difference&) = default;

  std::string key;
  std::optional<std::string> before;
  std::optional<std::string> after;
};

struct StateFetch;

ActorId random_actor();

struct DocumentOptions {
  ActorId actor = random_actor();
  std::size_t max_waiting_bytes = std::size_t{32} << 20;
  Executor compressor{};         // Compresses history. If empty, commits do so in passing.
  Observer* observer = nullptr;  // Must outlive the document.
  // With a clock, the later of two concurrent puts wins. Without, the one with the longer history.
  WallClock clock{};
};

// For one thread at a time, const use included. Views that it returns last until its next change.
class Document {
 public:
  enum class Arrival : std::uint8_t { kApplied, kKnown, kWaiting };

  Document() : Document(DocumentOptions{}) {}
  explicit Document(DocumentOptions options);

  ActorId actor() const { return actor_; }

  // Only one transaction is open at a time. Until it ends the document takes no other change and
  // must not be moved.
  Transaction begin();
  // A transaction that has seen only `heads`, so its change is concurrent with all else. An actor's
  // changes form a chain, so it fails if `actor` has made one beyond them. Given none, it writes as
  // the document if it can, and else as an actor of its own making, one for each branch. It also
  // fails as at() does.
  Result<Transaction> begin_at(const Heads& heads, std::optional<ActorId> actor = std::nullopt);

  std::optional<std::string_view> get(std::string_view key) const;
  // The winner first, then the puts that conflict with it.
  std::vector<Value> get_all(std::string_view key) const;
  void scan(const KeyRange& range, const Visitor& visit) const;
  std::uint64_t count(const KeyRange& range) const { return registers_.count_live(range); }

  const Heads& heads() const { return graph_.heads(); }
  bool contains(const ChangeId& change) const { return graph_.contains(change); }
  // The one change since the cut whose hash starts with these hex digits. It looks at them all.
  Result<ChangeId> find(std::string_view hex_prefix) const;
  // Whether `change` is one of `heads` or an ancestor of one. Fails as at() does.
  Result<bool> includes(const Heads& heads, const ChangeId& change) const;
  // Fails on an unknown head, or if the heads do not include all up to the cut and the last state
  // merge.
  Result<Snapshot> at(const Heads& heads) const;
  // The keys whose winning value is not the same at both, in order. Neither need include the other.
  // Fails as at() does. The cost follows the changes since the two parted.
  Result<std::vector<Difference>> diff(const Heads& from, const Heads& to) const;
  // The canonical bytes of a change that has been applied and not cut.
  std::optional<std::string> change(const ChangeId& id) const;

  // Takes a change from another replica, in any order and any number of times. One that comes
  // before a parent waits for it. One that is malformed or impossible is refused whole.
  Result<Arrival> apply(std::string_view bytes) { return apply({Hash::of(bytes), bytes}); }
  Result<Arrival> apply(const HashedChange& change);
  // Takes all that `other` has: as changes, or as state if it has cut some that this one lacks.
  // Goes on past a refused change and reports the first.
  Status merge(const Document& other);
  // A copy that writes as another actor.
  Document fork(DocumentOptions options = {}) const;
  // The same, of `heads` and their ancestors alone. Fails as at() does.
  Result<Document> fork_at(const Heads& heads, DocumentOptions options = {}) const;

  // Frees all history, and keeps the state and the heads. The document still merges with any other,
  // however far behind.
  void compact() { cut(graph_.size()); }

  // What follows is for the layers that index, store and send documents.

  // Puts that go at the end of this replica's next change, whenever it makes one, in place of any
  // given before. No transaction may write their keys.
  using Attachments = std::vector<std::pair<std::string, std::string>>;
  void attach_to_next_change(Attachments puts) { attachments_ = std::move(puts); }
  // A change of one put, made with no transaction. Ask first whether it can be. It becomes the
  // head.
  bool takes_lone_put(std::string_view key, std::string_view value) const;
  void commit_lone_put(std::string_view key, std::string_view value);

  // The newest of any change that has been applied.
  std::uint8_t format() const { return format_; }
  // Whether `clock` covers all those in format 2.
  bool covers_format_2(const Clock& clock) const { return clock.covers(in_format_2_); }

  // Frees the history before `end`, or as much of it as pins allow, a change at a time until
  // `max_ops` are done. Returns whether it has gone as far as it can.
  bool cut(Position end, std::size_t max_ops = SIZE_MAX);
  // While the result lives, no cut passes `position`.
  using Pin = std::shared_ptr<const Position>;
  Pin pin(Position position) const;
  // How far a cut to `end` may go.
  Position pinned(Position end) const;
  // Lets a cut pass the pins before `end`. Whoever holds one has lost its place once the cut does.
  void release_pins(Position end);
  bool has_passed(const Pin& pin) const { return graph_.first() > *pin; }
  // Merges state without its history, all at once. A DiffBuilder makes one.
  Status merge_state(const StateDiff& diff);
  // The same, unless the observer takes it over.
  Status take_state(StateDiff diff);

  // Some puts of a state can be merged ahead of merge_state(), which is then given the rest. Until
  // then the document shows them, takes nothing from other replicas, and must not be cut. It may
  // commit, on keys that are as they were.
  void open_state_merge() { graph_.open_state_merge(); }
  // None if there was nothing to do.
  std::optional<Observer::Effect> merge_put(const Put& put);
  // Makes the key as it was before the merge, and adds what is to be done again.
  void take_back(KeyId key, StateChunkWriter& again);
  // Whether the op is of a state merge that is open, or is the last thing that has happened.
  bool is_of_last_state_merge(OpIndex op) const;

  // `heads` and their ancestors. Fails as includes() does.
  Result<Clock> clock_at(const Heads& heads) const;
  // The document as it was with the changes before `end`, which is not before the cut.
  Snapshot before(Position end) const { return {*this, end, std::nullopt}; }
  Snapshot present() const { return before(graph_.size()); }
  // About the bytes, before compression, of the document when saved: its live state and its
  // history.
  std::size_t weight() const { return live_weight() + history_weight(graph_.size()); }
  std::size_t live_weight() const;
  // Of the history from the cut to `end`, with the values that it has replaced.
  std::size_t history_weight(Position end) const;
  // About the memory that those two take.
  std::size_t live_memory() const;
  std::size_t history_memory() const;
  // The change at `position`. It borrows from the document until the op log is next read.
  Change change_at(Position position) const;
  const Graph& graph() const { return graph_; }
  const OpLog& op_log() const { return op_log_; }
  const Registers& registers() const { return registers_; }
  const PutsAtCut& puts_at_cut() const { return puts_at_cut_; }
  const WaitingChanges& waiting() const { return waiting_; }
  bool has_refused(const Hash& change) const { return refused_.contains(change); }
  // For a put on `key` that is in the op log, or was live at the cut. The value is valid until the
  // op log is next read.
  std::string_view value_of(KeyId key, OpIndex op) const;
  ChangeId change_of(KeyId key, OpIndex op) const;
  // The put that a change made on `key`, if it is live, is among the key's latest ops up to `from`,
  // or was live at the cut.
  std::optional<OpIndex> find_put(KeyId key, Stamp change, OpIndex from) const;
  // Of a change that has a vertex, waits for a parent, or is a head of those held only as state.
  std::optional<Hash> hash_of(Stamp change) const;

 private:
  friend class Loader;
  friend class OpenedDocument;
  friend class SyncSession;
  friend class Transaction;

  // What a transaction at earlier heads builds on.
  struct Branch {
    Heads parents;
    ActorId actor;
    Snapshot seen;
    Pin pin;
  };

  Result<std::optional<ChangeId>> commit_writes();
  void release_scratch();
  void add_own_op(const WriteSet::Write& write);
  void remember_branch();
  void add_branch_op(const Snapshot& seen, const WriteSet::Write& write);
  // As apply(), where the bytes have just been made of `change`.
  Result<Arrival> apply_decoded(const Change& change, const HashedChange& hashed);
  Result<Arrival> admit(const HashedChange& hashed);
  Result<Arrival> admit(const Change& change, const HashedChange& hashed);
  void admit_released(std::vector<WaitingChanges::Released> ready);
  Status check_follows(const Change& change) const;
  Error refuse(const Hash& change, Error why);
  void announce(std::string_view bytes, std::span<const Observer::Effect> effects);
  void integrate(const Change& change, const HashedChange& hashed);
  Observer::Effect apply_op(KeyId known, const Op& op, Stamp stamp);
  void keep_values_at_cut(KeyId key, const Op& op);
  Status check_state_diff(const StateDiff& diff) const;
  Status check_state_version(const Version& version) const;
  Observer::Effect apply_merged_put(std::optional<KeyId> key, const Put& put);
  Status restore(const Put& put);
  void cut_op(OpIndex op, const ChangeId& change);
  Status merge_by_state(const Document& other);
  Status take_changes(const Document& other, Position from,
                      const std::function<bool(Position)>& is_wanted);
  template <typename MayWrite>
  ActorId choose_actor(const Heads& heads, const MayWrite& may_write);

  ActorId actor_;
  Observer* observer_;
  WallClock clock_;
  std::uint8_t format_ = 1;
  Clock in_format_2_;  // Each actor's latest such change.
  Graph graph_;
  OpLog op_log_;
  HistoryWeight history_weight_;
  Registers registers_;
  PutsAtCut puts_at_cut_;
  mutable std::vector<std::weak_ptr<const Position>> pins_;
  std::weak_ptr<StateFetch> state_fetch_;  // The one that is under way, of any session.
  std::uint64_t state_fetches_ = 0;
  WaitingChanges waiting_;
  boost::unordered_flat_set<Hash> refused_;

  bool in_transaction_ = false;
  std::unique_ptr<Branch> branch_;  // Of the open transaction, if it is at earlier heads.
  ActorId branch_actor_ = actor_;   // The last that begin_at() made up.
  boost::unordered_flat_set<ActorId> branch_actors_;  // And all of those.
  BranchTips branch_tips_;
  WriteSet writes_;
  Attachments attachments_;

  // The change being integrated. These are members so that their storage is reused.
  Change own_;
  Change arrived_;
  std::vector<KeyId> keys_;  // For each op; kNoKey if its key is new.
  std::vector<Observer::Effect> effects_;
  ByteWriter encoded_;
};

}  // namespace skerry::crdt
