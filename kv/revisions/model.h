#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "kv/api/records.h"
#include "kv/revisions/view.h"

namespace skerry::kv {

// For a state merge in steps, whose puts on keys go into the document ahead of their events. The
// model's next record() of a state adds those too.
class MergesAhead {
 public:
  virtual ~MergesAhead() = default;

  virtual void begin_ahead() = 0;
  virtual void add_ahead(const crdt::Observer::Effect& effect, bool is_put) = 0;
  // After the last of those. Returns whether the events are ready.
  virtual bool work_ahead(std::size_t steps) = 0;
  // The key is as it was before the merge again. Until then its register `was_live` or not.
  virtual void take_back(std::string_view key, bool was_live) = 0;
};

// All that differs between the paper's two stores: where a revision comes from, which of rival puts
// wins, and when writes become a change. kv/models/ has one class for each.
class Model {
 public:
  using Effects = std::span<const crdt::Observer::Effect>;

  // Release 0.1.0 gave a state merge one revision, and those that it stored keep that.
  enum class Source : std::uint8_t { kChange, kState, kStateInOneRevision };

  // One key's part in an edit. A typed value's parts have been written already.
  struct Put {
    std::string_view key;
    LeaseId lease;
    const Content* content;              // For the key's own register; null if that is to stay.
    std::function<std::string()> value;  // What a read would give. It costs a copy.
  };

  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  virtual ~Model() = default;

  RevisionIndex& revisions() { return revisions_; }
  const RevisionIndex& revisions() const { return revisions_; }

  // Reading a key's register.

  // What a put leaves its key as, at revision `limit`.
  virtual StoredWrite decode(std::string_view stored, Revision limit) const = 0;
  // `live` is not empty, and is in the engine's order.
  virtual crdt::OpIndex winner(crdt::KeyId key, const crdt::Snapshot::Ops& live) const = 0;

  // From changes to revisions.

  // Whether all nodes have one line of revisions.
  virtual bool shares_revisions() const = 0;
  // Adds the events of a change, or of a state merge, to the index.
  virtual void record(Effects effects, Source source) = 0;
  // Null if it cannot.
  virtual MergesAhead* merges_ahead() = 0;
  // The register has been loaded from a checkpoint.
  virtual void on_restored(crdt::KeyId key) = 0;
  // The store's revision once the event at `index` had come.
  virtual Revision reached(std::size_t index) const = 0;
  // How many more live registers there are in `range` now than there were keys at `horizon`.
  virtual std::int64_t surplus(const KeyRange& range, RevisionHorizon horizon) const = 0;
  // The event that created the key which `event` puts. It may be one at the cut, or null.
  virtual const Event* creation_of(const Event& event) const = 0;
  virtual Verdict check_watch(const WatchRequest& request) const = 0;

  // The cut.

  // What to keep of a key whose last event before the cut is `last`.
  virtual Event kept_at_cut(const Event& last) const = 0;
  // The index has let go of its events before first().
  virtual void on_cut() = 0;
  // Visits the registers that hold only void puts, or a delete from before the cut, until `visit`
  // returns false.
  virtual void scan_old_tombstones(const std::function<bool(crdt::KeyId)>& visit) const = 0;

  // From writes to changes. Edit calls these, for one request at a time, with its transaction.

  // Only a `readable` edit is sure to show in view().
  virtual void begin_edit(bool readable) = 0;
  virtual void put(crdt::Transaction& writes, const Put& put) = 0;
  virtual void erase(crdt::Transaction& writes, std::string_view key, bool by_store) = 0;
  // What goes in the register that each edit of a typed value puts. decode() gives back `content`.
  virtual std::string edit_note(std::string_view key, std::string_view content) const = 0;
  // `keys_only` says that `writes` holds nothing but what put() and erase() have added.
  virtual Verdict commit(crdt::Transaction& writes, bool keys_only) = 0;
  // Takes back what has not been committed.
  virtual void end_edit() = 0;

  // A whole edit that puts plain bytes, and is a change at once. False if that cannot be.
  virtual bool try_put(std::string_view /*key*/, std::string_view /*value*/) { return false; }

  // The state in memory, which is what the next write builds on.

  virtual View view() const = 0;
  virtual Revision revision() const = 0;
  // The batch is the committed edits that are not yet a change, and so not in the document.
  virtual bool has_batch() const = 0;
  virtual bool is_batched(std::string_view key) const = 0;
  virtual void close_batch() = 0;

 protected:
  // `first` is the revision of the empty store.
  Model(crdt::Document& document, KeyNames names, const TypeRegistry& types, Revision first)
      : document_(&document),
        revisions_(*this, KeyReader(document, *this, std::move(names), types), first) {}

  const KeyReader& reader() const { return revisions_.reader(); }
  // A key, without its value, once the open edit has put it.
  KeyValue successor(std::string_view key, LeaseId lease) const {
    const std::optional<KeyValue> previous = view().get(key, {.value = false});
    const Revision next = revision() + 1;
    return {std::string(key),
            {},
            previous ? previous->create_revision : next,
            next,
            previous ? previous->version + 1 : 1,
            lease};
  }

  crdt::Document* document_;
  RevisionIndex revisions_;
};

}  // namespace skerry::kv
