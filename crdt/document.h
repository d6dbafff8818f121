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
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "crdt/change.h"
#include "crdt/graph.h"
#include "crdt/op_log.h"
#include "crdt/registers.h"
#include "crdt/result.h"
#include "crdt/snapshot.h"
#include "crdt/transaction.h"
#include "crdt/waiting_room.h"
#include "crdt/write_set.h"

namespace skerry::crdt {

// Hears of a document's changes as they are applied. It may read the document but not change it.
class Observer {
 public:
  // A key whose winning put is now another, or none.
  struct Effect {
    KeyId key;
    OpIndex winner;  // kNoOp if the key is gone.
  };

  virtual ~Observer() = default;
  // Called for local and remote changes alike, in the order of their positions.
  virtual void on_change(std::string_view bytes, std::span<const Effect> effects) = 0;
  // Called once for a change that can never apply, however often it arrives.
  virtual void on_refused(const Hash& change, const Error& why) = 0;
};

ActorId random_actor();

struct DocumentOptions {
  ActorId actor = random_actor();
  std::size_t max_waiting_bytes = std::size_t{32} << 20;
  Executor sealer{};             // Compresses history. If empty, commits do so in passing.
  Observer* observer = nullptr;  // Must outlive the document.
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

  std::optional<std::string_view> get(std::string_view key) const;
  // The winner first, then the puts that conflict with it.
  std::vector<Value> get_all(std::string_view key) const;
  void scan(const KeyRange& range, const Visitor& visit) const;
  std::uint64_t count(const KeyRange& range) const { return registers_.count_live(range); }

  Heads heads() const { return graph_.hashes(graph_.heads()); }
  bool contains(const Hash& change) const { return graph_.find(change).has_value(); }
  // Whether `change` is one of `heads` or an ancestor of one. Fails on an unknown head.
  Result<bool> includes(const Heads& heads, const Hash& change) const;
  // Fails on an unknown head.
  Result<Snapshot> at(const Heads& heads) const;
  // The canonical bytes of a change that has been applied.
  std::optional<std::string> change(const Hash& hash) const;

  // Takes a change from another replica, in any order and any number of times. One that comes
  // before a parent waits for it. One that is malformed or impossible is refused whole.
  Result<Arrival> apply(std::string_view bytes) { return apply({Hash::of(bytes), bytes}); }
  Result<Arrival> apply(const HashedChange& change);
  // Applies all that `other` has applied. Goes on past a refused change and reports the first.
  Status merge(const Document& other);
  // A copy that writes as another actor.
  Document fork(DocumentOptions options = {}) const;

  // The parts, for the layers that index, store and send them.
  const Graph& graph() const { return graph_; }
  const OpLog& log() const { return log_; }
  const Registers& registers() const { return registers_; }
  const WaitingRoom& waiting() const { return waiting_; }
  bool has_refused(const Hash& change) const { return refused_.contains(change); }
  // The value that `op` put on `key`. Valid until the log is next read.
  std::string_view value_of(KeyId key, OpIndex op) const;

 private:
  friend class Transaction;

  Result<std::optional<Hash>> commit_writes();
  Result<Arrival> admit(const HashedChange& change);
  Status check_follows(const Change& change, const Positions& parents) const;
  std::uint64_t time_after(const Positions& parents) const;
  Error refuse(const Hash& change, Error why);
  void integrate(const HashedChange& hashed, const Positions& parents);
  Result<Clock> clock_at(const Heads& heads) const;
  void encode_change(Position position, ByteWriter& out) const;

  ActorId actor_;
  Observer* observer_;
  Graph graph_;
  OpLog log_;
  Registers registers_;
  WaitingRoom waiting_;
  boost::unordered_flat_set<Hash> refused_;

  bool in_transaction_ = false;
  WriteSet writes_;

  // The change being integrated. These are members so that their storage is reused.
  Change change_;
  std::vector<std::optional<KeyId>> keys_;  // For each op; none if its key is new.
  std::vector<Observer::Effect> effects_;
  ByteWriter encoded_;
};

}  // namespace skerry::crdt
