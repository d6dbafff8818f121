#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/saved.h"
#include "crdt/sync.h"
#include "kv/commit/group_commit.h"
#include "kv/format/identity.h"
#include "kv/options.h"
#include "kv/revisions/view.h"
#include "kv/watch/watch_index.h"
#include "persist/persister.h"

namespace skerry::kv {

// The document, its history and its journal, kept in step. The store's services write through it
// with an Edit, and answer through it once what they saw is on disk.
class Ledger final : private crdt::Observer {
 public:
  // Hears of changes once the ledger is open. Only before_merge() may write.
  class Listener {
   public:
    virtual ~Listener() = default;
    // For a register that is not of a key or its parts.
    virtual void on_register(std::string_view name) = 0;
    virtual void on_event(const History::Event& /*event*/) {}
    virtual void before_merge(const crdt::Change& /*change*/) {}
  };

  // How far the store has come.
  struct Mark {
    History::Point point;
    crdt::Horizon horizon;
  };

  struct Counts {
    std::uint64_t commits = 0;
    std::uint64_t merged_changes = 0;
    std::uint64_t merged_states = 0;
    std::uint64_t conflicts = 0;  // Merged ops that left a key with rival puts.
  };

  Ledger(Surroundings surroundings, Settings settings);

  // Replays what `persister` holds. If it holds nothing, asks `newborn` who this node is, and
  // stores that.
  Status open(persist::Persister& persister, const std::function<Result<Identity>()>& newborn);
  void subscribe(Listener& listener) { listeners_.push_back(&listener); }

  const Surroundings& surroundings() const { return surroundings_; }
  const Settings& settings() const { return settings_; }
  const Identity& identity() const { return identity_; }
  const Counts& counts() const { return counts_; }
  crdt::Document& document() { return document_; }
  const crdt::Document& document() const { return document_; }
  History& history() { return *history_; }
  const History& history() const { return *history_; }
  Watchers& watchers() { return *watchers_; }

  // The state on disk, which is what clients and peers see.
  const Mark& durable() const { return durable_; }
  Header header() const { return {durable_.point.revision, durable_.horizon.heads}; }
  bool is_durable(const crdt::Heads& heads) const;
  // The state in memory, which is what the next write builds on.
  Revision revision() const { return std::max(history_->latest().revision, batch_.revision); }
  View view() const { return {*history_, history_->latest(), &batch_.keys}; }

  // Why there can be no write now. One that does not `grow` the store may go on when it is full.
  std::optional<Refusal> refuse_writes(bool grow) const;
  void stop_writes(Refusal why) { stopped_ = std::move(why); }
  // A reply of this size is about to wait for the disk.
  void hold(std::size_t bytes) { held_bytes_ += journal_.is_settled() ? 0 : bytes; }
  bool is_overloaded() const;
  void set_full(bool full) { full_ = full; }
  bool full() const { return full_; }
  bool failed() const { return journal_.failed(); }
  bool can_merge() const;

  // Makes a change of the writes that the mergeable model has batched.
  void seal();
  void record_compaction(Revision revision);

  // Even a refusal waits for the disk: it may tell of a write that is not durable yet.
  template <typename T>
  void answer(std::type_identity_t<Outcome<T>> outcome, Then<T> then) {
    // The heads of a batch are not known until it is sealed.
    Header seen{revision(), batch_.keys.empty() ? document_.heads() : crdt::Heads()};
    journal_.wait([this, reply = Answer<T>{std::move(seen), std::move(outcome)},
                   then = std::move(then)](bool durable) mutable {
      if (!durable) {
        reply = {header(), Refusal::kDiskFailed};
      } else if (reply.header.heads.empty()) {
        reply.header.heads = durable_.horizon.heads;
      }
      then(reply);
    });
  }

  bool can_flush() const { return journal_.can_flush(); }
  std::string_view begin_flush();
  void end_flush(bool durable);

 private:
  friend class Edit;

  struct Batch {
    Overlay keys;
    Revision revision = 0;
    std::size_t bytes = 0;
  };

  void on_change(std::string_view bytes, std::span<const Effect> effects) override;
  void on_state_merge(const crdt::StateDiff& merge, std::span<const Effect> effects) override;
  void on_restored(crdt::KeyId key, std::string_view note) override {
    history_->restore(key, note);
  }
  void before_merge(const crdt::Change& change) override;
  void on_refused(const crdt::Hash& change, const Error& why) override {
    surroundings_.on_refused(change, why);
  }

  Status replay(crdt::Loader& loader, Journal::Entry kind, std::string_view content);
  void adopt(Identity identity);
  void record(std::span<const Effect> effects, bool is_state_merge);
  void save(Journal::Entry kind, std::string_view content);
  // Adds the batch to `writes`, and commits. After a failure the batch is as it was.
  bool seal_with(crdt::Transaction& writes);
  Mark mark() const { return {history_->latest(), crdt::Horizon::of(document_)}; }

  Surroundings surroundings_;
  Settings settings_;
  Identity identity_;
  crdt::Document document_;
  std::unique_ptr<History> history_;  // These two once the identity is known.
  std::unique_ptr<Watchers> watchers_;
  Journal journal_;
  Batch batch_;
  std::vector<Listener*> listeners_;
  Counts counts_;
  bool replaying_ = true;
  std::optional<Refusal> stopped_;
  std::size_t held_bytes_ = 0;
  bool full_ = false;
  Mark flushing_;
  Mark durable_;
  ByteWriter scratch_;
};

}  // namespace skerry::kv
