#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string_view>

#include "crdt/document.h"
#include "crdt/table.h"
#include "kv/request.h"

namespace skerry::kv {

// A node in a cluster starts its revisions at a random point in this span, so that one from another
// node, or from this one before a wipe, is recognised. Lua and JSON clients round above 10^14.
inline constexpr Revision kLeastClusterRevision = 1'000'000'000'000;
inline constexpr Revision kGreatestFirstRevision = 90'000'000'000'000;
inline constexpr Revision kRevisionCeiling = 100'000'000'000'000;

// The document as an etcd client sees it: one line of revisions that never changes. It is derived
// from the order in which changes were applied, so replaying the log rebuilds it exactly.
class History {
 public:
  // What became of one key at one revision. Values stay in the document.
  struct Event {
    bool is_delete() const { return version == 0; }
    Revision at() const { return static_cast<Revision>(revision); }

    crdt::KeyId key;
    std::uint32_t back;  // Distance to the key's previous event; 0 if there is none.
    crdt::Uint48 revision;
    crdt::Uint48 create_revision;
    crdt::Uint48 version;
    crdt::Uint48 op;  // The put that holds the value.
  };

  // `first` is the revision of the empty store. The document must outlive this.
  History(const crdt::Document& document, Revision first);

  // Notes what a change did. It gets the next revision if it altered a user's key.
  void record(std::span<const crdt::Observer::Effect> effects);

  Revision first() const { return first_; }
  Revision latest() const { return latest_; }
  // The revision last given to compact(), or -1.
  Revision compacted() const { return compacted_; }
  Revision oldest() const { return std::max(first_, compacted_); }
  void compact(Revision revision) { compacted_ = revision; }
  // Why a client that has reached `now` may not read at `revision`, if it may not.
  std::optional<Refusal> refuse(Revision revision, Revision now) const;

  // Visits the keys of `range` that existed at `revision`, in order, until `visit` returns false.
  void scan(const KeyRange& range, Revision revision,
            const std::function<bool(const Event&)>& visit) const;
  // Null if the key did not exist then.
  const Event* find(std::string_view key, Revision revision) const;
  // Costs two descents of the index, and a step for each event since `revision`.
  std::int64_t count(const KeyRange& range, Revision revision) const;

  // All events, in order of revision.
  std::size_t size() const { return events_.size(); }
  const Event& operator[](std::size_t index) const { return events_[index]; }
  std::size_t first_from(Revision revision) const;
  // What the key was just before the event at `index`. Null if it did not exist.
  const Event* before(std::size_t index) const;

  std::string_view key(const Event& event) const;
  // For a delete, just the key and the revision.
  KeyValue read(const Event& event, bool with_value = true) const;

 private:
  const Event* at_revision(crdt::KeyId key, Revision revision) const;

  const crdt::Document* document_;
  Revision first_;
  Revision latest_;
  Revision compacted_ = -1;
  crdt::Table<Event> events_;
  crdt::Table<crdt::Uint48> newest_;  // By key: the index of its last event plus one, or 0.
};

}  // namespace skerry::kv
