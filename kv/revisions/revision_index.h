#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/state/key_tree.h"
#include "kv/format/revision_ranges.h"
#include "kv/revisions/conflict_finder.h"
#include "kv/revisions/event.h"
#include "kv/revisions/typed_texts.h"

namespace skerry::kv {

// The document as an etcd client sees it: a line of revisions. It is derived from the order in
// which changes were applied, so replaying them rebuilds it exactly.
//
// Events lie in that order, and each key's are chained by revision. The model says what they are.
class RevisionIndex {
 public:
  // `first` is the revision of the empty store.
  RevisionIndex(Model& model, KeyReader reader, Revision first)
      : model_(&model),
        reader_(std::move(reader)),
        first_(first),
        latest_(first),
        cut_revision_(first) {}

  RevisionIndex(const RevisionIndex&) = delete;
  RevisionIndex& operator=(const RevisionIndex&) = delete;

  TypedTexts& texts() { return texts_; }
  const KeyReader& reader() const { return reader_; }
  RevisionHorizon latest() const { return {latest_, size(), document().graph().size()}; }
  // The revision last given to compact(), or -1.
  Revision compacted() const { return compacted_; }
  // The revision of the empty store. It changes if all are renumbered.
  Revision origin() const { return first_; }
  Revision oldest() const { return std::max(first_, compacted_); }
  void compact(Revision revision) { compacted_ = std::max(compacted_, revision); }
  // Moves every revision up, so that the empty store's is `first`. Not for shared revisions.
  void renumber(Revision first);
  // Whether a client that has reached `now` may read at `revision`.
  Verdict check_revision(Revision revision, Revision now) const;
  // It is of another node, or of this one before it was wiped or restored.
  bool is_foreign(Revision revision) const;

  // About the memory that it takes for the keys, and for their events.
  std::size_t live_memory() const {
    return document().registers().size() * (sizeof(KeyAtCut) + sizeof(crdt::Uint48)) +
           texts_.live_memory() + conflict_finder_.memory();
  }
  std::size_t history_memory() const { return (size() - first()) * sizeof(Event); }

  // Reading keys.

  // Null if the key did not exist then.
  const Event* find(crdt::KeyId key, RevisionHorizon horizon) const;
  const Event* find(std::string_view key, RevisionHorizon horizon) const;
  // Costs a few descents of the index, and a step for each event since `horizon`.
  std::int64_t count(const KeyRange& range, RevisionHorizon horizon) const;
  // For a delete, just the key, the revision and the hash.
  KeyValue read(const Event& event, Detail detail = {}) const;
  // For KeyValue::conflicts.
  Hashes conflicts(crdt::KeyId key, RevisionHorizon horizon) const;
  // The document once the event had come.
  crdt::Snapshot snapshot_of(const Event& event) const;

  // Walking events. Those that are not cut lie from first() up to size().

  std::size_t first() const { return first_event_; }
  std::size_t size() const { return events_.size(); }
  const Event& operator[](std::size_t index) const { return events_[index]; }
  // The store's revision once the event had come.
  Revision reached(std::size_t index) const;
  std::size_t first_from(Revision revision) const;
  std::size_t first_past(RevisionHorizon horizon) const {
    return std::min(horizon.events, first_from(horizon.revision + 1));
  }
  std::size_t first_of(crdt::Position position) const;
  // Of the event's change, or of the vertex that finishes its state merge.
  crdt::Position position(std::size_t index) const;
  // What the key was just before the event at `index`. Null if it did not exist.
  const Event* before(std::size_t index) const;
  // The nearest event down the chain from `event` that created its key, or else the last that shows
  // the key to exist.
  const Event* first_of_life(const Event& event) const;
  bool has_event_since(crdt::KeyId key, std::size_t index) const {
    return newest(key) != kCut && newest(key) >= index;
  }
  // The head of the key's chain, and what the cut has left at its foot. Each may be a delete or
  // null.
  const Event* top(crdt::KeyId key) const { return event_or_cut(key, newest(key)); }
  const Event* at_cut(crdt::KeyId key) const { return event_or_cut(key, kCut); }

  // Adding events, which is for the model.

  // Call it for each register that is written. Returns the clients' key that it is or is a part of.
  // A part that comes right after another of its key says nothing new, and may be left out.
  std::optional<crdt::KeyId> note_write(crdt::KeyId written);
  void push(Event event);
  // The event, at the next revision, of a put that has left plain bytes with no lease.
  void push_plain_put(crdt::KeyId key, crdt::OpIndex op);
  // The same for a run of them. Their cache misses overlap, which halves the time.
  void push_all(std::span<const Event> events);
  // Gets the memory for so many more, ahead of time.
  void reserve(std::size_t events) {
    events_.reserve(size() + events);
    newest_.ensure(document().registers().slots().size());
  }
  // Below the events of its key that `outrank` it. It is dropped if the one at the cut does.
  // Those that have an op's value must lie in the order that `outranks` gives them.
  void insert(Event event, const std::function<bool(const Event&)>& outranks);
  void advance(Revision revision) { latest_ = std::max(latest_, revision); }

  bool has_seen_parts() const { return has_seen_parts_; }
  // The keys whose parts may have outlived them, since this was last called.
  std::set<std::string> take_orphaned_parts() { return std::exchange(orphaned_parts_, {}); }

  // The cut.

  // Folds the events of changes before `end` into their keys, or about `most` of them. Returns
  // whether that was all, and only then may the document's cut follow.
  bool cut(crdt::Position end, std::size_t most = SIZE_MAX);
  // Where the changes end that have been folded, or are being. The document's cut may be short of
  // it.
  crdt::Position cut_end() const { return std::max(cut_end_, document().graph().first()); }
  // A cut takes all of a state merge or none.
  crdt::Position round_cut_up(crdt::Position end) const;
  crdt::Position round_cut_down(crdt::Position end) const;
  // Whether the event is folded, or is about to be.
  bool is_cut(std::size_t index) const {
    return index < first() ||
           (cut_end_ > document().graph().first() && index < size() && position(index) < cut_end_);
  }
  Revision cut_revision() const { return cut_revision_; }
  // The oldest that a watch may start at. The cut can take the compacted revision's own events.
  Revision oldest_watchable() const {
    return std::max(oldest(), cut_revision_ > first_ ? cut_revision_ + 1 : 0);
  }

  // What a checkpoint keeps of all this: a summary, and a note for each key. Revisions count from
  // the first, so that a restore can move them.
  void write_summary(ByteWriter& out) const;
  void read_summary(ByteReader& in);
  std::string note(crdt::KeyId key) const;
  void restore(crdt::KeyId key, std::string_view note);

 private:
  static constexpr std::size_t kCut = SIZE_MAX;

  // A key's last event from before the cut. There is none if its revision is 0.
  struct KeyAtCut {
    Event event{};
    crdt::Hash create_hash;
  };

  const crdt::Document& document() const { return reader_.document(); }
  std::size_t newest(crdt::KeyId key) const;
  std::size_t earlier(std::size_t index) const;
  const Event* event_or_cut(crdt::KeyId key, std::size_t index) const;
  crdt::Hash cause_of(const Event& event) const;
  crdt::Hash create_hash(const Event& event) const;
  std::size_t index_of(const Event& event) const;
  TypedTexts::Changes changes_between(std::size_t last, crdt::Position begin,
                                      crdt::Position end) const;
  std::string typed_value(const Event& event) const;
  void note_register(crdt::KeyId key);
  static void link(Event& event, std::size_t index, std::size_t to);

  Model* model_;
  KeyReader reader_;
  mutable TypedTexts texts_{reader_};
  mutable ConflictFinder conflict_finder_{reader_};
  Revision first_;
  Revision latest_;
  Revision cut_revision_;
  Revision compacted_ = -1;
  crdt::Position cut_end_ = 0;

  crdt::Table<Event> events_;
  std::size_t first_event_ = 0;
  crdt::Table<crdt::Uint48> newest_;  // By key: the index of its latest event plus one, or 0.
  crdt::Table<KeyAtCut> at_cut_;      // By key.
  crdt::KeyTree hidden_;              // Live registers that KeyNames hides.
  // By key: the events from its top down to where one was last inserted, if that was far. A peer's
  // writes come in order, so the next belongs close by.
  std::map<crdt::KeyId, std::vector<std::size_t>> descents_;
  // By key: from which event first_of_life() has last gone far, and where that ended.
  mutable std::map<crdt::KeyId, std::pair<std::size_t, std::size_t>> lives_;
  std::set<std::string> orphaned_parts_;
  bool has_seen_parts_ = false;
};

// Whether both registers are parts of one key.
bool are_parts_of_one_key(const crdt::Registers& registers, crdt::KeyId a, crdt::KeyId b);

// Makes `key` one of a set of registers that can be counted by range, or takes it out.
void set_member(crdt::KeyTree& set, const crdt::Registers& registers, crdt::KeyId key, bool member);

}  // namespace skerry::kv
