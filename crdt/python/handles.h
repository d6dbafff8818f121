#pragma once

// The engine's objects for a caller that keeps no contract. Handles may be used and destroyed in
// any order, and where the engine would abort they throw an Error and change nothing. The caller
// makes one call at a time.

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/document.h"
#include "crdt/sync.h"

namespace skerry::crdt::python {

using Items = std::vector<std::pair<std::string, std::string>>;

// A document, which lives for as long as any handle into it.
class SharedDocument;

class DocumentHandle {
 public:
  // Here and below, no actor means a new random one.
  explicit DocumentHandle(std::optional<ActorId> actor);
  static DocumentHandle load(std::string_view saved, std::optional<ActorId> actor);
  static DocumentHandle open_saved(std::string_view saved, std::optional<ActorId> actor);
  DocumentHandle fork(const std::optional<Heads>& at, std::optional<ActorId> actor) const;

  ActorId actor() const;
  Heads heads() const;
  std::optional<std::string> get(std::string_view key) const;
  std::vector<Value> get_all(std::string_view key) const;
  Items scan(const KeyRange& range) const;
  std::vector<Difference> diff(const Heads& from, const Heads& to) const;
  std::optional<std::string> change(const ChangeId& id) const;
  std::string save() const;
  std::vector<std::pair<std::string_view, std::size_t>> column_bytes() const;

  Document::Arrival apply(std::string_view change);
  void merge(const DocumentHandle& other);
  void compact();

 private:
  friend class SessionHandle;
  friend class SnapshotHandle;
  friend class TransactionHandle;

  explicit DocumentHandle(std::shared_ptr<SharedDocument> shared) : shared_(std::move(shared)) {}

  std::shared_ptr<SharedDocument> shared_;
};

// It holds no pin, so what a compaction frees does not depend on when garbage is collected.
class SnapshotHandle {
 public:
  SnapshotHandle(const DocumentHandle& document, const Heads& heads);

  std::optional<std::string> get(std::string_view key) const;
  std::vector<Value> get_all(std::string_view key) const;
  Items scan(const KeyRange& range) const;

 private:
  template <typename Work>
  auto read(const Work& work) const;

  std::shared_ptr<SharedDocument> shared_;
  Snapshot snapshot_;
};

class TransactionHandle {
 public:
  TransactionHandle(const DocumentHandle& document, const std::optional<Heads>& at,
                    std::optional<ActorId> actor);
  TransactionHandle(const TransactionHandle&) = delete;
  TransactionHandle& operator=(const TransactionHandle&) = delete;
  ~TransactionHandle() { rollback(); }

  bool is_open() const { return transaction_.has_value(); }
  // No value deletes the key. Rolls back if memory runs out.
  void write(std::string_view key, std::optional<std::string_view> value);
  std::optional<std::string> get(std::string_view key);
  // The caller has read the clock, so the engine calls nothing back in the midst of a commit.
  std::optional<ChangeId> commit(WallMillis now);
  void rollback();

 private:
  Transaction& open();

  std::shared_ptr<SharedDocument> shared_;
  std::optional<Transaction> transaction_;
};

class SessionHandle {
 public:
  explicit SessionHandle(const DocumentHandle& document);

  void start_round() { session_.start_round(); }
  std::optional<std::string> poll();
  // Goes on past a change that the document refuses, and then throws.
  void receive(std::string_view message);
  const Heads& peer_heads() const { return session_.peer_heads(); }

 private:
  std::shared_ptr<SharedDocument> shared_;
  SyncSession session_;
};

}  // namespace skerry::crdt::python
